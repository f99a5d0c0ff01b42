"""Cells to robots. The only part of planning that calls `tamp_core`."""
