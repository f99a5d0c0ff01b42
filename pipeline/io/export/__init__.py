"""The output formats, one to a file. `formats.py` lists them, and `read_back.py` reads missions back."""
