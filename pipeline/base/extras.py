"""Libraries that only some commands need."""

from importlib.util import find_spec

from pipeline.base.errors import InputError

_MODULES = {
    "batch": ("distributed",),
    "link": ("pymavlink", "pyulog", "serial"),
    "web": ("nicegui", "starlette", "uvicorn"),
}


def require(extra: str, what: str) -> None:
    if not all(map(find_spec, _MODULES[extra])):
        raise InputError(f"{what} needs the extra '{extra}'. In the clone, run: pip install '.[{extra}]'")
