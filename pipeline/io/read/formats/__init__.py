"""One module for each input format. Each has a `read` that returns `Layer`s. `sources` picks the module."""
