"""Partition cells that a user already has: graph files, and GIS layers of polygons or street lines."""

from pipeline.io.graphs.network import Network
from pipeline.io.graphs.read import read_graph
from pipeline.io.graphs.write import check_targets, write_parts

__all__ = ["Network", "check_targets", "read_graph", "write_parts"]
