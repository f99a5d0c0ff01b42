"""A plan for each parcel of a register, on one machine or on many."""

from pipeline.api.batch.run import plan_batch

__all__ = ["plan_batch"]
