"""Motion planners: the way from one pose to another."""
