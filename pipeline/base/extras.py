"""Check for the optional libraries that only some commands need. pip calls each group an extra."""

from importlib.util import find_spec

from pipeline.base.errors import InputError

_MODULES_OF_EXTRA = {
    "batch": ("distributed",),
    "link": ("pymavlink", "pyulog", "serial"),
    "web": ("nicegui", "starlette", "uvicorn"),
}


def require(extra: str, what: str) -> None:
    """Raise an `InputError` that says how to install `extra`, if it is missing. `what` needs the extra."""
    if not all(find_spec(module) for module in _MODULES_OF_EXTRA[extra]):
        # Double quotes work in every shell. cmd.exe would pass single ones on to pip.
        remedy = f'In the clone, run: pip install ".[{extra}]"'
        raise InputError(f"{what} needs the extra '{extra}'.", remedy, code="missing-extra")
