"""ds.iceoptics.inputs(), and the table of the same roles that `ds.iceoptics` shows."""

import html
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xcloudoptics.cf.values import extremes
from xcloudoptics.chunks import LAYER
from xcloudoptics.diagnostics import result
from xcloudoptics.errors import InputError, MissingInput
from xcloudoptics.inputs.roles import MAIN_ROLES, ROLES
from xcloudoptics.inputs.rules import resolve

_WIDTH = 100
_DESCRIBED = {
    name: {"long_name": name.replace("_", " "), "units": ROLES[name].unit} for name in MAIN_ROLES
}


@dataclass(frozen=True)
class Summary:
    heading: str
    rows: list[tuple[str, str]]

    def text(self) -> str:
        indent = max((len(role) for role, _ in self.rows), default=0) + 4
        lines = [
            textwrap.fill(
                source,
                _WIDTH,
                initial_indent=f"  {role}".ljust(indent),
                subsequent_indent=" " * indent,
                break_on_hyphens=False,
            )
            for role, source in self.rows
        ]
        return "\n".join([self.heading, *lines])

    def html(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', role)}{cell('td', html.escape(source))}</tr>"
            for role, source in self.rows
        )
        return f"<p>{html.escape(self.heading)}</p><table>{rows}</table>"


def summarise(dataset: xr.Dataset, roles: Mapping[str, Any], *, ranges: bool = False) -> Summary:
    """Never raises: a fault is shown in the row of the role that it stops. `ranges` computes."""
    try:
        inputs = resolve(dataset, roles)
    except InputError as error:
        return Summary(f"<iceoptics> {error}", [])
    inputs.is_for_fluxes = True
    rows = []
    for name in MAIN_ROLES:
        try:
            field = inputs.get(name)
            unused = inputs.passed_over(name) if field.origin == "assumed" else ""
            source = f"{field.source}; {unused}" if unused else field.source
            rows.append((name, source + (_range_of(field.data, name) if ranges else "")))
        except InputError as error:
            if isinstance(error, MissingInput) and ROLES[name].optional:
                continue
            rows.append(
                (name, f"{'missing' if isinstance(error, MissingInput) else 'error'}: {error}")
            )
    grid = inputs.grid
    columns = ", ".join(
        f"{dim}: {size}" for dim, size in grid.sizes.items() if dim != grid.vertical
    )
    heading = f"<iceoptics> {grid.sizes[grid.vertical]} levels along {grid.vertical!r}"
    return Summary(heading + (f"; columns {columns}" if columns else ""), rows)


def _range_of(data: xr.Variable, role: str) -> str:
    least, most = extremes(data.values) if data.size else (0.0, 0.0)
    if least != least:
        return " [all missing]"
    span = f"{least:.4g}" if least == most else f"{least:.4g} to {most:.4g}"
    return f" [{span}]" if ROLES[role].unit == "1" else f" [{span} {ROLES[role].unit}]"


def resolved(dataset: xr.Dataset, roles: Mapping[str, Any]) -> xr.Dataset:
    inputs = resolve(dataset, roles)
    inputs.is_for_fluxes = True
    variables, absent = {}, []
    for name in MAIN_ROLES:
        try:
            field = inputs.get(name)
        except MissingInput as error:
            if not ROLES[name].optional:
                absent.append(f"{name}: {error}")
            continue
        data = inputs.spread(field.data, LAYER) if name == "ice" else field.data
        # A copy, so that changing the result cannot change the caller's Dataset.
        variables[name] = xr.Variable(data.dims, data.data.copy(), {"source": field.source})
    attrs = result.provenance(inputs, "inputs", "Resolved inputs", [], {}, inputs.assumptions())
    attrs = {key: value for key, value in attrs.items() if value != "" and "_source" not in key}
    return result.assemble(
        inputs, variables, {}, attrs | {"missing": "\n".join(absent) or "none"}, _DESCRIBED
    )
