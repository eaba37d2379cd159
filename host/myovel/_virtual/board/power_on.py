"""Put the virtual hardware in place of the port's own modules, and run the board's main.py."""

import sys

import board_machine
import board_time
from world import world

sys.modules["machine"] = board_machine
sys.modules["time"] = board_time

for name, stand_in in world.config["modules"].items():
    sys.modules[name] = __import__(stand_in)

__import__("main")
