"""The plan folder: `save.py` writes it, `load.py` reads it back, and `schema.py` says what it holds."""
