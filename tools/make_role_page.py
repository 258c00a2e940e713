"""Write docs/roles.md from the descriptions of the roles: python -m tools.make_role_page"""

import re
from pathlib import Path

from xcloudoptics.evaluation.summary import pretty
from xcloudoptics.inputs.descriptions import DESCRIPTIONS
from xcloudoptics.inputs.roles import ROLES

PAGE = Path(__file__).parents[1] / "docs" / "roles.md"
_OPENING = """\
<!-- Made by tools/make_role_page.py from xcloudoptics/inputs/descriptions.py. -->
# Roles

A role is a field that the physics needs. Each is a keyword of the accessor's methods, and a flag of
the command line. [Inputs](inputs.md) says how roles are found in a file and how to pass them. The
unit is the one in which a bare number is read.
"""
# Each table's heading, and its first role.
_GROUPS = {
    "ice": "Cloud",
    "temperature": "Air",
    "aerosol_optical_depth": "Aerosol",
    "surface_pressure": "Surface",
    "cos_solar_zenith": "Sun, time and place",
}
_HEAD = "\n## {}\n\n| Keyword | Unit | Meaning | If it is absent |\n|---|---|---|---|"


def _typeset(text: str) -> str:
    text = re.sub(r"\b[a-z]+_[a-z_]+\b", r"`\g<0>`", text).replace(" um", " µm")
    return re.sub(r"m-2", "m⁻²", text)


def page() -> str:
    lines = [_OPENING.rstrip()]
    for name, (what, if_absent) in DESCRIPTIONS.items():
        if name in _GROUPS:
            lines.append(_HEAD.format(_GROUPS[name]))
        unit = pretty(ROLES[name].unit) if name in ROLES else ""
        lines.append(f"| `{name}` | {unit} | {_typeset(what)} | {_typeset(if_absent)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
