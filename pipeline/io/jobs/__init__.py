"""Read job files and fleet files into settings, and write job files."""
