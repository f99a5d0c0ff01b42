"""The compiled loops. They allocate nothing: callers hand them the arrays of `tamp_core.state`."""
