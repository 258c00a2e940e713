"""Measure a table against RRTMGP on the sites that the fit never saw."""

from functools import partial

import numpy as np

from . import reference, table
from .columns import HELD_OUT_SITES, PRESENT_DAY, Columns, perturbed, rfmip, with_clouds
from .solver import Fluxes
from .sources import RFMIP_FILE, SOLAR_CONSTANT, Array, read
from .spectrum import Design

SEED = 2019
PERTURBED_COLUMNS = 400
SUN_ANGLES = (0.1, 0.3, 0.5, 0.7, 0.9)
GAS_CHANGES = {
    "CO2 x 4": ("co2", 4 * PRESENT_DAY["co2"]),
    "CO2 to 180 ppm": ("co2", 180e-6),
    "CO2 to 2,240 ppm": ("co2", 2240e-6),
    "CH4 to 700 ppb": ("ch4", 700e-9),
    "CH4 to 3,500 ppb": ("ch4", 3500e-9),
    "N2O to 270 ppb": ("n2o", 270e-9),
    "No CFC-11": ("cfc11", 0.0),
    "No CFC-12": ("cfc12", 0.0),
}


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def reference_misfit(design: Design) -> float:
    """Return the largest difference from RRTMGP's published present-day RFMIP fluxes, W m-2."""
    cos_zenith = np.cos(np.radians(read(RFMIP_FILE, "solar_zenith_angle")))
    sunlit = np.flatnonzero(cos_zenith > 0.02)
    sites = rfmip(sunlit)._replace(cos_zenith=cos_zenith[sunlit])
    ours = reference.fluxes(design, sites).broadband()
    kind, scale = design.kind, 1.0
    if kind == "sw":
        scale = read(RFMIP_FILE, "total_solar_irradiance")[sunlit] / SOLAR_CONSTANT
    published = [
        read(f"test_data/clearsky_{kind}_flux_{way}_TwoStream.nc", f"r{kind[0]}{way[0]}")
        for way in ("up", "dn")
    ]
    return float(np.abs(scale * np.array(ours) - np.array(published)[:, 0, sunlit].mT).max())


def _row(name: str, by_band: Fluxes, columns: Columns) -> str:
    error = by_band.broadband()
    heating = error.heating(columns.air_mass)
    low = columns.pressure > 1e4
    high = ~low & (columns.pressure > 2)
    figures = [error.up[0], error.down[-1], heating[low], heating[high]]
    worst = max(np.abs(error.up[0]).max(), np.abs(error.down[-1]).max())
    band = np.max([_rms(flux) for flux in (*by_band.up[:, 0], *by_band.down[:, -1])])
    rms = "".join(f"{_rms(x):9.3f}" for x in figures)
    return f"{name:34}{rms}{worst:9.2f}{band:9.3f}"


def report(design: Design, compact: table.Table) -> str:
    """Return RMS errors in fluxes, heating rates and forcing, as lines of text."""
    kind = design.kind

    def both(columns: Columns) -> tuple[Fluxes, Fluxes]:
        ours = reference.in_chunks(partial(table.fluxes, design, compact), columns)
        return ours, reference.fluxes(design, columns)

    def error(columns: Columns) -> Fluxes:
        return Fluxes.minus(*both(columns))

    rng = np.random.default_rng(SEED)
    sites = rfmip(np.repeat(HELD_OUT_SITES, len(SUN_ANGLES)))
    sites = sites._replace(cos_zenith=np.tile(SUN_ANGLES, HELD_OUT_SITES.size))
    headings = ("top up", "sfc down", ">100 hPa", "<100 hPa", "worst", "any band")
    lines = [f"{kind.upper() + ' RMS error (W m-2, K per day)':34}"]
    lines[0] += "".join(f"{heading:>9}" for heading in headings)
    lines.append(_row("RFMIP, present day", error(sites), sites))
    for layers in (17, 60, 137):
        clear = perturbed(rng, HELD_OUT_SITES, PERTURBED_COLUMNS, layers)
        clear_error = error(clear)
        lines.append(_row(f"Perturbed, {layers} layers", clear_error, clear))
        if layers == 60:
            cloudy = with_clouds(rng, clear)
            cloud_error = error(cloudy).minus(clear_error)
            lines.append(_row("Effect of cloud, 60 layers", cloud_error, clear))

    lines.append(f"{'Mean forcing at the top (W m-2)':34}{'table':>9}{'RRTMGP':>9}{'RMS':>9}")
    today = both(sites)
    for name, (gas, amount) in GAS_CHANGES.items():
        if gas in table.GASES[kind]:
            changed = both(sites.with_gas(gas, amount))
            ours, theirs = (
                old.minus(new).broadband().up[0] for old, new in zip(today, changed, strict=True)
            )
            lines.append(
                f"{name:34}{ours.mean():9.3f}{theirs.mean():9.3f}{_rms(ours - theirs):9.3f}"
            )
    return "\n".join(lines)
