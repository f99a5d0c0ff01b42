"""A summary's figures, in words."""

from typing import Any

from pipeline.base.durations import format_duration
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


def figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        ("Finished in", format_duration(summary["makespan_s"])),
        ("Free ground", format_area(summary["area_m2"])),
        ("Swept", f"{summary['swept_share']:.2%}"),
        *((cause.capitalize(), area) for cause, area in losses(summary)),
        *[("Done before", format_area(summary["done_m2"]))] * bool(summary["done_m2"]),
        ("Worked twice", format_area(summary["worked_twice_m2"])),
        ("Swept outside", format_area(summary["swept_outside_m2"])),
        *payload(summary),
        ("Last over mean", f"{summary['finish_spread']:.1%}"),
        ("Clearance", f"{summary['settings']['clearance']:g} m"),
    ]


def robot_facts(own: dict[str, Any]) -> str:
    """From one robot's entry in the summary."""
    facts = [format_area(own["area_m2"]), f"{own['length_m'] / 1000:,.2f} km"]
    facts += [f"{own['sorties']} sorties"] * (own["sorties"] != 1)
    facts += [f"{len(own['moves'])} moves by the operator"] * bool(own["moves"])
    if any(own["sortie_launches_s"]):
        facts.append("launch at " + ", ".join(map(format_duration, own["sortie_launches_s"])))
    return " · ".join(facts)
