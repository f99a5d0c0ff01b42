"""Rewrite the tables of job-file.md from the schema: python -m docs.keys"""

from pathlib import Path

from pipeline.settings.keys import GROUPS, MACHINE_GROUPS, CameraKeys, OwnKeys, keys_of

PAGE = Path(__file__).with_name("job-file.md")
MARK = "<!-- From here on, the page is written by python -m docs.keys. -->"
SIGNS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def key_tables() -> str:
    lines = [MARK]
    for group in (*GROUPS, OwnKeys, CameraKeys):
        lines += ["", f"## {group.__doc__}", ""]
        lines += ["For the whole fleet, or in one robot's `[[fleet]]` table.", ""] * (group in MACHINE_GROUPS)
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for name, key in keys_of(group).items():
            bounds = [f"{SIGNS[sign]} {limit:,}" for sign, limit in key.bounds.items() if sign in SIGNS]
            value = ", ".join([key.unit.lower() or "true or false", *bounds])
            lines.append(f"| `{name}` | {value} | {key.usual_text} | {key.help} |")
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text(encoding="utf-8").partition(MARK)[0] + key_tables(), encoding="utf-8")
