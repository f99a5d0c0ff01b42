"""Partition cells that a user already has: graph files, and GIS layers of polygons or street lines."""
