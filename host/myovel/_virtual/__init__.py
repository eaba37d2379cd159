"""The virtual device: the unmodified firmware in a child process, on modelled hardware."""
