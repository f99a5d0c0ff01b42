"""The root of every error that the project raises on purpose."""


class TampError(Exception):
    """A fault with a short message that names the cause and the fix. Commands exit 2 on it."""


class GraphError(TampError, ValueError):
    """A graph, its weights or the partition asked of it cannot be used."""
