"""The myovel firmware, for MicroPython 1.25 and later."""

VERSION = "0.1.0"
