"""Job and fleet files."""
