"""The myovel firmware, for MicroPython 1.25 and later."""
