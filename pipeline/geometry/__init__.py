"""Shapes, scan lines, meshes, grids and the local CRS, with no notion of robots."""
