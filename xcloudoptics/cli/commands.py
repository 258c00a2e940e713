"""xcloudoptics inspect | schemes | optics | crf"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import xarray as xr

from xcloudoptics.cli import console, options
from xcloudoptics.cli.cluster import running_on
from xcloudoptics.diagnostics.catalogue import list_schemes
from xcloudoptics.diagnostics.crf import OVERLAPS
from xcloudoptics.diagnostics.inspection import inspect_values
from xcloudoptics.diagnostics.means import area_means
from xcloudoptics.diagnostics.subset import subset
from xcloudoptics.errors import InputError
from xcloudoptics.files.opening import open_dataset, sources_of
from xcloudoptics.files.saving import check_target, write
from xcloudoptics.version import __version__

_EPILOG = (
    "PATHS are files, folders or globs. A role's VALUE is a variable's name, a number with a unit "
    'such as "60 um", or a bare number in the unit shown. Roles that are not given are found, '
    "derived or assumed: see inspect."
)
_WRITING = ("output", "overwrite", "resume", "variable", "workers", "scheduler")


class _Command(click.Command):
    def invoke(self, context: click.Context) -> Any:
        with console.plain_failures({parameter.name or "" for parameter in self.params}):
            return super().invoke(context)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__)
def main() -> None:
    """Ice-cloud optics and cloud radiative forcing from model output."""


@main.command(cls=_Command, epilog=_EPILOG)
@options.reading
def inspect(**given: Any) -> None:
    """Show what a file holds, what would be assumed, and which methods can run."""
    dataset = _opened(given)
    summary, verdicts = inspect_values(dataset, _keywords(given))
    console.say(console.in_flags(summary.text(), given))
    console.say("\nMethods")
    for method, verdict in verdicts.items():
        console.say(console.wrapped(f"  {method:<11}{console.in_flags(verdict, given)}", " " * 13))


@main.command(cls=_Command)
def schemes() -> None:
    """List the built-in schemes."""
    for name, row in list_schemes().iterrows():
        default = "" if row.default_size == "none" else f"; default size {row.default_size}"
        console.say(
            f"{name}\n  {row.citation}\n  {row.spectrum}, in {row.sw_bands} SW and {row.lw_bands} LW "
            f"bands\n  {row.depends_on}, {row.fitted_for}{default}"
        )


@main.command(cls=_Command, epilog=_EPILOG)
@options.schemes
@click.option("--bands", metavar="NAME", help="sw, lw, a band set, or edges: '0.2 um,0.7 um,4 um'.")
@click.option("--wavelength", multiple=True, metavar="VALUE", help="Such as '0.55 um'. Repeatable.")
@click.option("--in-cloud", is_flag=True, help="In-cloud optical depth, not the grid-box mean.")
@options.writing
@options.reading
def optics(**given: Any) -> None:
    """Optical depth, single-scattering albedo and asymmetry factor of the ice."""
    given["wavelength"] = options.scheme_list(given["wavelength"])
    given["bands"] = given["bands"] and options.scheme_list((given["bands"],))
    _run("optics", given, ["column_optical_depth", "ice_water_path"])


@main.command(cls=_Command, epilog=_EPILOG)
@options.schemes
@click.option("--gas-optics", nargs=2, metavar="SW LW", help="ecCKD files [default: built in].")
@click.option("--liquid-scheme", metavar="PATH", help="A scattering table for droplets.")
@click.option("--overlap", type=click.Choice(list(OVERLAPS)), help="[default: exponential-random]")
@click.option("--profiles", is_flag=True, help="Add flux profiles and heating rates.")
@click.option("--ice-only", is_flag=True, help="Add the forcing of the ice alone.")
@options.writing
@options.reading
def crf(**given: Any) -> None:
    """Fluxes and cloud radiative forcing."""
    forcing = [f"{kind}crf_{part}_toa" for kind in ("", "ice_") for part in ("sw", "lw", "net")]
    fluxes = ["rsdt", "rsut", "rsutcs", "rlut", "rlutcs"]
    _run("crf", given, [*fluxes, *forcing, "crf_net_atm", "crf_net_sfc"])


def _opened(given: dict[str, Any]) -> xr.Dataset:
    """Takes the options that it uses out of `given`."""
    selection = [given.pop(key) for key in ("period", "region", "isel")]
    if given.pop("with_snow"):
        given["snow"] = given["snow"] or True
    return subset(open_dataset(given.pop("paths")), *selection)


def _keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if value is not None}


def _run(method: str, given: dict[str, Any], headline: Sequence[str]) -> None:
    output, overwrite, resume, kept, workers, scheduler = (given.pop(key) for key in _WRITING)
    given["scheme"] = options.scheme_list(given["scheme"])
    dataset = _opened(given)
    if output is not None:
        check_target(output, [*sources_of(dataset), *_tables(given)], overwrite=overwrite)
    elif resume:
        raise InputError("--resume needs the output of the run that stopped, as -o PATH.")
    result = getattr(dataset.iceoptics, method)(**_keywords(given))
    if unknown := [name for name in kept if name not in result.data_vars]:
        raise InputError(f"There is no {unknown[0]!r} among {', '.join(result.data_vars)}.")
    result = result.drop_vars([name for name in result.data_vars if kept and name not in kept])
    with running_on(workers, scheduler):
        if output is not None:
            progress = console.show_progress
            write(
                result,
                output,
                overwrite=overwrite,
                resume=resume,
                keep_unfinished=True,
                progress=progress,
            )
            result = open_dataset(output)
        with result:
            console.say(area_means(result, headline))
    console.say(f"Wrote {output}" if output else "Nothing was written; for that add -o PATH.")


def _tables(given: Mapping[str, Any]) -> list[Path]:
    """Gas and scattering tables are inputs too."""
    named = [given.get(key) for key in ("scheme", "liquid_scheme", "gas_optics")]
    listed = [
        item for value in named if value for item in ([value] if isinstance(value, str) else value)
    ]
    return [path for path in map(Path, listed) if path.exists()]
