"""The errors that planning raises. All derive from `TampError`."""

from tamp_core.errors import TampError

__all__ = ["ImpossibleJobError", "InputError", "PlanCheckError", "TampError"]


class InputError(TampError, ValueError):
    """A file or a setting cannot be used as given."""


class ImpossibleJobError(TampError):
    """The input is sound, but this fleet cannot do this job."""


class TooLittleWorkError(ImpossibleJobError):
    """The site is too small to give every robot some work."""


class PlanCheckError(TampError):
    """A plan breaks a promise, so it was not written."""


class MalformedError(ValueError):
    """A document is not as its format says. Whoever opened the file names it in an `InputError`."""


def bug_message(error: BaseException) -> str:
    """For an error that nothing foresaw."""
    cause = "Memory ran out" if isinstance(error, MemoryError) else "This is a bug in tamp, not bad input"
    return f"{type(error).__name__}: {error}. {cause}. --debug shows where it happened."


class InexpressibleError(InputError):
    """A format has no way to say something that the plan needs."""
