"""Replanning: work out how far a plan has come, and share out the rest."""

from pipeline.api.replan.remainder import replan

__all__ = ["replan"]
