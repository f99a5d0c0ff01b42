"""Share the cells among the robots. This is the only part of planning that calls `tamp_core`."""
