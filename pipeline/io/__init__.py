"""Files in and out. Nothing here plans."""
