"""From a recording to conduction velocity, amplitude, frequency, contractions and fatigue."""

from ._analyze import analyze
from ._conditioning import condition, identify_mains
from ._results import (
    Analysis,
    Contraction,
    Electrode,
    Fatigue,
    InnervationZone,
    Summary,
    Survey,
    Trend,
    Window,
)
from ._survey import survey
from ._velocity import Velocity, ml_velocity

__all__ = [
    "Analysis",
    "Contraction",
    "Electrode",
    "Fatigue",
    "InnervationZone",
    "Summary",
    "Survey",
    "Trend",
    "Velocity",
    "Window",
    "analyze",
    "condition",
    "identify_mains",
    "ml_velocity",
    "survey",
]
