"""What became of the user's ground, in words."""

from typing import Any

from pipeline.base.messages import format_area

_CAUSES = {"clearance_m2": "in the clearance", "unreachable_m2": "unreachable", "missed_m2": "missed"}


def swept_text(area_m2: float, swept_share: float) -> str:
    return f"{format_area(area_m2)}, {swept_share:.2%} swept"


def losses(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Each cause of ground that is not swept, and how much."""
    return [(cause, format_area(summary[key])) for key, cause in _CAUSES.items() if summary[key] >= 0.05]


def payload(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """What a survey yields, and what a spray job takes."""
    litres = [each for robot in summary["robots"] for each in robot.get("sortie_litres", ())]
    figures = [("Applied", f"{sum(litres):,.1f} l")] if litres else []
    figures += [("Photos", f"{summary['photos']:,}")] if "photos" in summary else []
    return figures + ([("Resolution", f"{summary['gsd_cm']:.2f} cm a pixel")] if "gsd_cm" in summary else [])
