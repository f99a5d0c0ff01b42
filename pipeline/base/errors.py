"""The errors that planning raises. All derive from `TampError`."""

from collections.abc import Sequence

from pipeline.base.notice import Notice, as_notice
from tamp_core.errors import TampError

__all__ = ["ImpossibleJobError", "InputError", "PlanCheckError", "TampError"]


class ErrorWithNotice(TampError):
    """An error whose `notice` holds its code, text, remedy, place, robot and setting. See `Notice`.

    `text` may itself be a notice, which is then passed on whole. A subclass sets `usual_code`, which is the
    code of those of its errors that are given none.
    """

    usual_code = "error"

    def __init__(
        self,
        text: str = "",
        remedy: str = "",
        *,
        code: str | None = None,
        place: Sequence[float] | None = None,
        robot: str | None = None,
        setting: str | None = None,
    ) -> None:
        if isinstance(text, Notice):
            self.notice = text
        else:
            code = code or self.usual_code
            self.notice = Notice(code, str(text), remedy, place=place, robot=robot, setting=setting)
        super().__init__(self.notice)


def notice_of(error: BaseException) -> Notice:
    """Return the notice of any error. One from the file system or the partitioner has only its text."""
    return error.notice if isinstance(error, ErrorWithNotice) else as_notice(str(error))


class InputError(ErrorWithNotice, ValueError):
    """A file or a setting cannot be used as given."""

    usual_code = "bad-input"


class ImpossibleJobError(ErrorWithNotice):
    """The input is sound, but this fleet cannot do this job."""

    usual_code = "impossible-job"


class TooLittleWorkError(ImpossibleJobError):
    """The site is too small to give every robot some work."""

    usual_code = "too-little-work"


class PlanCheckError(ErrorWithNotice):
    """A plan breaks a promise, so it was not written."""

    usual_code = "broken-promise"


class MalformedError(ValueError):
    """A document is not as its format says. Whoever opened the file names it in an `InputError`."""


class InexpressibleError(InputError):
    """A format has no way to say something that the plan needs."""

    usual_code = "format-cannot-express"


def bug_message(error: BaseException, traceback_source: str) -> str:
    """Word an error that nothing foresaw.

    `traceback_source` says where the user of this front end finds the traceback, such as "The terminal".
    """
    cause = "Memory ran out" if isinstance(error, MemoryError) else "This is a bug in tamp, not bad input"
    return f"{type(error).__name__}: {error}. {cause}. {traceback_source} shows where it happened."
