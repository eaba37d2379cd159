"""Synthetic EMG from a pool of motor units, with the truth that made it."""

from ._save import save_simulation, truth
from ._simulate import MotorUnit, Simulation, simulate

__all__ = ["MotorUnit", "Simulation", "save_simulation", "simulate", "truth"]
