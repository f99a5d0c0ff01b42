"""A plan as rounded for its files, and as waypoints: what all formats are written from."""
