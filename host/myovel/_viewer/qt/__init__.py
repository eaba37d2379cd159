"""The window. Import it only after `launch.check_qt`."""
