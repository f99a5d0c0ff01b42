"""The tool that a mission switches on for its work legs."""

from typing import NamedTuple


class Tool(NamedTuple):
    """A robot's tool, in the terms of the job keys `tool`, `tool_channel`, `tool_on` and `tool_off`."""

    kind: str = "none"
    channel: int | None = None
    on: float | None = None
    off: float | None = None
