"""What all readers and writers share: text, tables, archives, and writing that is whole or not at all."""
