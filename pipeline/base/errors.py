"""The errors that planning raises. All derive from `TampError`."""

from tamp_core.errors import TampError

__all__ = ["ImpossibleJobError", "InputError", "PlanCheckError", "TampError", "TooLittleWorkError"]


class InputError(TampError, ValueError):
    """A file or a setting cannot be used as given."""


class ImpossibleJobError(TampError):
    """The input is sound, but this fleet cannot do this job."""


class TooLittleWorkError(ImpossibleJobError):
    """The site is too small to give every robot some work."""


class PlanCheckError(TampError):
    """A plan breaks a promise, so it was not written."""
