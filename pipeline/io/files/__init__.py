"""Bytes, text, tables and archives, and writing that is whole or not at all."""
