"""Shortest paths over a visibility graph, for machines that turn on the spot."""
