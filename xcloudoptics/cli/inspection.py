"""xcloudoptics inspect: tries a sample of a file's values ahead of a run."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xcloudoptics.cf.axes import axis_of
from xcloudoptics.cli import console, options
from xcloudoptics.cli.commands import EPILOG, keywords, opened
from xcloudoptics.cli.group import main
from xcloudoptics.diagnostics.inputs import Summary, summarise
from xcloudoptics.errors import AssumptionWarning, InputError
from xcloudoptics.inputs.rules import resolve

_SAMPLED_COLUMNS = 4000
_TRIALS: dict[str, tuple[dict[str, Any], str]] = {
    "optics": ({"wavelength": "0.55 um"}, "column_optical_depth"),
    "crf": ({}, "rlut"),
}


@main.command(epilog=EPILOG)
@options.reading
def inspect(**given: Any) -> None:
    """Show what a file holds, what would be assumed, and which methods can run."""
    dataset = opened(given)
    summary, verdicts = _tried(dataset, keywords(given))
    console.say(console.in_flags(summary.text(), given))
    console.say("\nMethods")
    for method, verdict in verdicts.items():
        console.say(console.wrapped(f"  {method:<11}{console.in_flags(verdict, given)}", " " * 13))


def _tried(dataset: xr.Dataset, roles: Mapping[str, Any]) -> tuple[Summary, dict[str, str]]:
    """The table of roles with the range of each in a sample, and whether each method can run."""
    sample = _sample(dataset, roles)
    verdicts = {}
    for method, (arguments, name) in _TRIALS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AssumptionWarning)  # the table shows them
            try:
                missing = float(
                    getattr(sample.iceoptics, method)(**arguments, **roles)[name].isnull().mean()
                )
            except InputError as error:
                verdicts[method] = f"cannot run: {error}"
                continue
        gaps = f", but missing values leave {missing:.0%} of the sample without a result"
        verdicts[method] = f"can run{gaps}" if missing > 0 else "can run"
    heading = (
        f"{summarise(dataset, roles).heading}\nRanges are from a sample of the first time steps."
    )
    return Summary(heading, summarise(sample, roles, ranges=True).rows), verdicts


def _sample(dataset: xr.Dataset, roles: Mapping[str, Any]) -> xr.Dataset:
    grid = resolve(dataset, roles).grid
    columns = {dim: size for dim, size in grid.sizes.items() if dim != grid.vertical}
    # Two steps, since their spacing may be all that says what a step stands for.
    picks = {dim: slice(2) for dim in columns if axis_of(dataset, dim) == "T"}
    spatial = [dim for dim in columns if dim not in picks]
    excess = math.prod(columns[dim] for dim in spatial) / _SAMPLED_COLUMNS
    step = math.ceil(excess ** (1 / len(spatial))) if spatial else 1
    return dataset.isel(picks | {dim: slice(None, None, step) for dim in spatial})
