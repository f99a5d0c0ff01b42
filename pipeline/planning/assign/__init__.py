"""Stage three: share the cells out among the robots. The only part of planning that calls `tamp_core`."""

from pipeline.planning.assign.partitioner import Sharer, first_shares

__all__ = ["Sharer", "first_shares"]
