"""The order of a robot's passes, and the links between them."""
