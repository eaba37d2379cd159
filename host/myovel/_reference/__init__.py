"""The device's method in floating point, written from docs/device.md.

It shares no arithmetic with the firmware, not even a constant: otherwise agreement proves nothing.
"""
