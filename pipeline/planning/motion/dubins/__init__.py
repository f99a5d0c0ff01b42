"""Dubins curves and a sampled roadmap, for machines with a turning radius."""
