"""Source of the tables, diagrams and templates in hardware/: `python -m hardware.generate`."""
