"""Colours, and the plotting of bare geometry."""
