"""From a recording to conduction velocity, amplitude, frequency, contractions and fatigue."""
