"""Replanning: work out how far a plan has come, and share out the rest."""
