"""Stage four: lanes, their order, and the links between them."""
