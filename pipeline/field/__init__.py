"""A real day in the field: terrain, batteries and other robots."""

from pipeline.field.day import load_elevation, prepare, separate

__all__ = ["load_elevation", "prepare", "separate"]
