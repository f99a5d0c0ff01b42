"""A plan for each parcel of a register, on one machine or on many."""
