"""xcloudoptics derive"""

import csv
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from xcloudoptics.cf.units import length_in_metres
from xcloudoptics.cli import console, options
from xcloudoptics.cli.group import main
from xcloudoptics.errors import InputError
from xcloudoptics.tables import exists
from xcloudoptics.writing import check_target, new_file

if TYPE_CHECKING:
    from xcloudoptics.scattering import FittedScheme

_EPILOG = (
    "HABITS is a habit (sphere, compact_column, column, stout_column, hollow_column, plate, "
    "droxtal, bullet_rosette, aggregate, chain_3, chain_5, chain_8, chain_10), the path of a "
    "single-particle table, shares of these by number such as column=0.7,plate=0.3, or a "
    "published mixture (hong2009, baran2014_exp1 to baran2014_exp4)."
)
_SHAPE_OPTIONS = {
    "gamma": ("alpha", "gamma"),
    "lognormal": ("width",),
    "field2007": ("mass", "regime"),
}
_SOLVER_OPTIONS = ("method", "roughness", "material", "rays", "seed", "grid", "workers")
_FILE = click.Path(path_type=Path)


@main.command(epilog=_EPILOG)
@click.argument("habits")
@click.option("-o", "--output", type=_FILE, required=True, help="The scattering table (netCDF).")
@click.option("--overwrite", is_flag=True, help="Replace the outputs if they exist.")
@click.option(
    "--distribution",
    type=click.Choice(list(_SHAPE_OPTIONS)),
    help="[default: gamma; field2007 for Baran's experiments]",
)
@click.option("--alpha", type=float, help="gamma: n ~ D^alpha exp(-b D^gamma) [default: 2].")
@click.option("--gamma", type=float, help="gamma: see --alpha [default: 1].")
@click.option("--width", type=float, help="lognormal: the deviation of ln D [default: 0.4].")
@click.option("--mass", nargs=2, type=float, metavar="A B", help="field2007: A D^B in SI.")
@click.option("--regime", metavar="NAME", help="field2007: tropical (default) or midlatitude.")
@click.option("--diameter-range", nargs=2, metavar="FROM TO", help="[default: '10 um' '300 um']")
@click.option("--wavelength", multiple=True, metavar="VALUE", help="Only these. Repeatable.")
@click.option("--roughness", type=float, help="Of every habit, 0 to 1.")
@click.option("--method", metavar="NAME", help="auto (default), composite, igom, ray_tracing ...")
@click.option("--material", metavar="NAME", help="ice (default), ice_warren1984, water ...")
@click.option("--rays", type=int, help="For each size and wavelength [default: 1000].")
@click.option("--seed", type=int, help="[default: 0]")
@click.option("--grid", type=int, help="FDTD's cells in a wavelength [default: 16].")
@click.option("--fit", metavar="FORM", help="Also fit it as hong2009, baran2014 or yang2001.")
@click.option("--bands", metavar="NAME", help="The band set of the fit.")
@click.option("--coefficients", type=_FILE, help="The fit's CSV [default: OUTPUT as .csv].")
@click.option("--cache", type=_FILE, help="[default: ~/.cache/xcloudoptics]")
@click.option("--no-cache", is_flag=True, help="Neither read nor write the cache.")
@click.option("--workers", type=int, help="Threads [default: one a core, up to 8].")
def derive(**given: Any) -> None:
    """Make a scheme from crystal shapes and size distributions."""
    from xcloudoptics import scattering

    habits, inputs = _habits(given["habits"])
    distribution = _distribution(given)
    table = check_target(given["output"], inputs, overwrite=given["overwrite"])
    coefficients = _check_fit(given, distribution, table, inputs)
    keywords = {name: given[name] for name in _SOLVER_OPTIONS if given[name] is not None}
    if given["diameter_range"]:
        keywords["diameter_range"] = _lengths(given["diameter_range"], "diameter_range")
    if given["wavelength"]:
        listed = np.ravel(options.listed(given["wavelength"]) or [])
        keywords["wavelengths"] = np.unique(_lengths(listed.tolist(), "wavelength"))
    cache = None if given["no_cache"] else given["cache"] or _default_cache()
    with _progress(cached=cache is not None) as progress:
        scheme = scattering.derive_scheme(
            habits, distribution, name=table.stem, cache=cache, progress=progress, **keywords
        )
    scheme.save(table, overwrite=given["overwrite"])
    console.say(console.wrapped(scheme.citation))
    console.say(f"Wrote {given['output']}")
    if not scheme.uses_size:
        console.say("It is on mixing ratio and temperature, not size, so ecRad cannot read it.")
    if coefficients:
        _report(scattering.fit_scheme(scheme, given["fit"], given["bands"]), coefficients)


def _habits(text: str) -> tuple[Any, list[Path]]:
    """The habits, and the files that they were read from."""
    from xcloudoptics import scattering

    inputs = []

    def habit(word: str) -> Any:
        path = Path(word).expanduser()
        if word in (*scattering.HABITS, *scattering.MIXTURES) or not (path.suffix or exists(path)):
            return word
        inputs.append(path)
        return scattering.read_particle_table(path)

    if "=" not in text or exists(text):
        return habit(text), inputs
    try:
        pairs = [(n.strip(), float(share)) for n, share in (p.split("=") for p in text.split(","))]
    except ValueError:
        raise InputError(
            f"{text!r} is not a list of shares, such as column=0.7,plate=0.3."
        ) from None
    return scattering.Mixture({habit(word): share for word, share in pairs}), inputs


def _distribution(given: dict[str, Any]) -> Any:
    from xcloudoptics import scattering
    from xcloudoptics.scattering.derive import default_distribution

    default = default_distribution(given["habits"])
    field = default if isinstance(default, scattering.Field2007) else scattering.Field2007()
    kind = given["distribution"] or ("field2007" if field is default else "gamma")
    for owner, names in _SHAPE_OPTIONS.items():
        for name in names:
            if given[name] is not None and owner != kind:
                raise InputError(f"--{name} belongs to --distribution {owner}. Pass that too.")

    def value(name: str, otherwise: Any) -> Any:
        return otherwise if given[name] is None else given[name]

    if kind == "gamma":
        return scattering.ModifiedGamma(value("alpha", 2.0), value("gamma", 1.0))
    if kind == "lognormal":
        return scattering.Lognormal([1.0], [1e-6], [value("width", 0.4)])
    factor, exponent = value("mass", (field.mass_coefficient, field.mass_exponent))
    return scattering.Field2007(factor, exponent, value("regime", field.regime))


def _check_fit(
    given: dict[str, Any], distribution: Any, table: Path, inputs: list[Path]
) -> Path | None:
    """Where the coefficients go. Mistakes are found here, ahead of the long run."""
    from xcloudoptics.scattering import Field2007
    from xcloudoptics.scattering.fit import band_set_of, check_form

    if table.suffix == ".zarr":
        raise InputError("A scattering table is netCDF. Give the output a name that ends in .nc.")
    if given["fit"] is None:
        if given["bands"] or given["coefficients"]:
            raise InputError("--bands and --coefficients belong to --fit. Pass that too.")
        return None
    check_form(given["fit"], of_size=not isinstance(distribution, Field2007))
    if given["bands"]:
        band_set_of(given["bands"])
    path = given["coefficients"] or table.with_suffix(".csv")
    target = check_target(path, inputs, overwrite=given["overwrite"])
    if target == table:
        raise InputError("The table and the coefficients have one path. Pass --coefficients.")
    return target


def _lengths(texts: Any, keyword: str) -> list[float]:
    return [float(length_in_metres(text, keyword, (1e-7, 5e-3))) for text in texts]


def _default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "xcloudoptics"


@contextmanager
def _progress(*, cached: bool) -> Iterator[Callable[[int, int], None]]:
    try:
        with console.progress_bar("Solving particles") as advance:
            yield advance
    except KeyboardInterrupt:  # there is no --resume here, which the usual message advises
        advice = " Repeat the command to go on from the cache." if cached else ""
        console.say(f"Error: interrupted.{advice}", err=True)
        sys.exit(console.INTERRUPTED)


def _report(fitted: "FittedScheme", path: Path) -> None:
    fit = fitted.fits[0]
    with (
        new_file(path, overwrite=True) as unfinished,
        unfinished.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(f"# {fitted.citation}\n")
        file.write(f"# Valid for an {fit.predictor.name} of {fit.predictor.describe(*fit.valid)}\n")
        writer = csv.DictWriter(file, list(fitted.coefficients[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(fitted.coefficients)
    console.say(f"\n{'Error of the fit, %':<30}{'mean':>9}{'deviation':>11}{'worst':>11}")
    for quantity, errors in fitted.relative_errors.items():
        worst = errors.flat[np.abs(errors).argmax()]
        console.say(f"{quantity:<30}{errors.mean():>9.2f}{errors.std():>11.2f}{worst:>11.2f}")
    console.say(f"Wrote {path}")
