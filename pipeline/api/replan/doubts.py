"""Say how a progress of 1 was read, since the user may have meant the other thing.

A whole number is a waypoint and a float is a share, so 1 is hardly any of the work and 1.0 is all of it. No
other value is so easily mistaken: 0 and 0.0 mean the same, and a share above 1 is refused.
"""

from collections.abc import Mapping

from pipeline.api.replan.progress import Report
from pipeline.base.notice import Notice

_CODE = "doubtful-progress"


def doubts_about(done: Report | Mapping[str | None, Report] | None) -> list[Notice]:
    """Return a notice for each doubtful report in the `done` of `replan`."""
    reports = done if isinstance(done, Mapping) else {None: done}
    doubts = [doubt_about(report, robot) for robot, report in reports.items()]
    return [doubt for doubt in doubts if doubt is not None]


def doubt_about(report: Report | None, robot: str | None) -> Notice | None:
    """Return a notice if a report is 1, "1" or 1.0. `robot` is None for a report that names no robot."""
    whose = "" if robot is None else f" of {robot!r}"
    if isinstance(report, float):
        if report != 1:
            return None
        return Notice(
            _CODE,
            f"The progress 1.0{whose} was read as all of the work.",
            "For waypoint 1, give `done` as wp1. For all of the work, 100% leaves no doubt.",
            robot=robot,
        )
    if str(report).strip() == "1":
        return Notice(
            _CODE,
            f"The progress 1{whose} was read as waypoint 1.",
            "For all of the work, give `done` as 100%. For waypoint 1, wp1 leaves no doubt.",
            robot=robot,
        )
    return None


def with_doubt(notice: Notice, doubt: Notice | None) -> Notice:
    """Return an error's notice, with the doubtful report that may have caused the error, if there is one."""
    if doubt is None:
        return notice
    remedy = f"{notice.remedy} {doubt.remedy}".strip()
    text = f"{doubt.text} {notice.text}"
    return Notice(notice.code, text, remedy, place=notice.place, robot=notice.robot or doubt.robot)
