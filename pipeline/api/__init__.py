"""The public functions. They join reading, planning and writing."""
