"""One file for each input format. Each has a `read` that returns layers."""
