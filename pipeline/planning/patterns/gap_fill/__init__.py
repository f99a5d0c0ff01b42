"""Passes over the ground that a pattern leaves bare."""
