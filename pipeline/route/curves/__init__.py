"""Routes for machines with a minimum turning radius, and for any that should work headland passes."""

from pipeline.route.curves.router import CurvedRouter

__all__ = ["CurvedRouter"]
