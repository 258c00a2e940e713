"""Forcing and optics on one core, through the public accessor."""

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import ecrad
from benchmarks.rrtmg import rrtmg
from benchmarks.timing import Paired, Run, on_one_core, report
from xcloudoptics.constants import GRAVITY
from xcloudoptics.schemes.coefficients import DATA

FIVE_SCHEMES = ["baran2014", "edwards2007", "hong2009_eb", "hong2009_fu", "hong2009_chou"]
_RRTMG_SHARE = 16  # it is slow, so it gets this fraction of the columns


def forcing(
    columns: xr.Dataset, executable: Path | None, data: Path | None, folder: Path, repeats: int
) -> None:
    def ours(scheme: Any, **options: Any) -> Run:
        return on_one_core(lambda: columns.iceoptics.crf(scheme, **options))

    contestants = {
        "built-in tables": ours("hong2009_fu"),
        "built-in tables, profiles": ours("hong2009_fu", profiles=True),
        "built-in tables, by band": ours("hong2009_fu", by_band=True),
        "five schemes": ours(FIVE_SCHEMES),
        "aerosol": ours("hong2009_fu", aerosol_optical_depth=0.2),
        "four streams": ours("hong2009_fu", streams=4),
    }
    if executable and data:
        ecrad.as_ecrad_input(columns).to_netcdf(folder / "in.nc")
        peer = ecrad.Ecrad(executable, data, folder / "in.nc", folder)
        block, contestants["ecRad"] = peer.fastest()
        report(f"ecRad, {block} columns a block, differs by", peer.difference_from(columns, block))
        contestants["ecCKD tables, profiles"] = ours(**peer.tables, profiles=True)
        contestants["ecCKD tables"] = ours(**peer.tables)
        contestants["ecCKD tables, profiles, four streams"] = ours(
            **peer.tables, profiles=True, streams=4
        )
    if importlib.util.find_spec("climt"):
        run = rrtmg(columns.isel(column=slice(columns.sizes["column"] // _RRTMG_SHARE)))
        contestants["RRTMG"] = lambda: run() * _RRTMG_SHARE
    timings = Paired(contestants, repeats)
    for name in contestants:
        report(name, f"{1e6 * timings.median(name) / columns.sizes['column']:.0f} us a column")
    for other in (name for name in ("ecRad", "RRTMG") if name in contestants):
        for name in (name for name in contestants if "tables" in name):
            report(f"{other} / {name}", f"{timings.ratio(other, name):.2f}")
    for name in ("built-in tables, by band", "five schemes", "aerosol", "four streams"):
        report(f"{name} / a plain call", f"{timings.ratio(name, 'built-in tables'):.2f}")


def banded_surface(source: Path, executable: Path, data: Path, folder: Path) -> None:
    """Each program reads the IFS's own file, with its bands of albedo and emissivity."""
    peer = ecrad.Ecrad(executable, data, source, folder, ecrad.IFS_SURFACE_BANDS)
    report("ecRad differs by", peer.difference_from(xr.load_dataset(source)))


def optics(columns: xr.Dataset, repeats: int) -> None:
    result = columns.iceoptics.optics("hong2009_fu")
    for name, values in _plain_xarray(columns).items():
        np.testing.assert_allclose(values.transpose(*result[name].dims), result[name], 1e-4, 1e-6)
    layouts = [(array.shape, array.dtype) for array in result.data_vars.values()]
    del result
    contestants = {
        "optics()": on_one_core(lambda: columns.iceoptics.optics("hong2009_fu")),
        "plain xarray": on_one_core(lambda: _plain_xarray(columns)),
        "filling the outputs": on_one_core(
            lambda: [np.full(shape, 1, dtype) for shape, dtype in layouts]
        ),
    }
    timings = Paired(contestants, repeats)
    for name in contestants:
        report(name, f"{1e9 * timings.median(name) / columns.ice.size:.0f} ns a cell")
    report("plain xarray / optics()", f"{timings.ratio('plain xarray', 'optics()'):.2f}")
    report("optics() / filling", f"{timings.ratio('optics()', 'filling the outputs'):.2f}")


def _plain_xarray(columns: xr.Dataset) -> dict[str, xr.DataArray]:
    """Hong's Eqs. 4 and 5 as a user would write them, for sizes within the fit."""
    table = pd.read_csv(DATA / "hong2009.csv", comment="#").query("band_set == 'fu'")
    c = table.fillna(0).reset_index(drop=True).rename_axis("band").to_xarray()
    size = 1e6 * columns.effective_diameter

    def series(letter: str, x: xr.DataArray, terms: int = 6) -> xr.DataArray:
        return sum((c[f"{letter}{n}"] * x**n for n in range(1, terms)), c[f"{letter}0"])

    extinction = series("a", 1 / size)
    mass = columns.pressure_interfaces.diff("interface").rename(interface="level") / GRAVITY
    depth = 1e3 * extinction * columns.ice * mass
    co_albedo = series("b", size).where(c.region == "sw", series("b", 1 / size) / extinction)
    outer = series("c_small", size, 2).where(size < 40.0001, series("c_large", size, 2))
    delta = series("d", size).where(size < 199.9998, series("d_large", size, 2))
    return {
        "optical_depth": depth,
        "column_optical_depth": depth.sum("level"),
        "single_scattering_albedo": (1 - co_albedo).clip(0, 1),
        "asymmetry_factor": series("c", size).where((size > 40.0001) & (size < 199.9998), outer),
        "delta_transmission": delta.clip(0, 1),
    }
