"""A real day in the field: terrain, batteries, other robots, and plans that change."""

from pipeline.field.day import load_elevation, prepare, separate

__all__ = ["load_elevation", "prepare", "separate"]
