"""The input and output of `tamp partition`, which splits cells that a user already has.

`read` turns a graph file, or a GIS layer of polygons or street lines, into a `Network`. `tamp_core` splits
that, and `write` saves the parts.
"""
