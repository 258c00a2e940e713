"""Writes small files with a release, which tests/release requires every later version to read.

    git worktree add ../release 5df904f
    PYTHONPATH=../release python tools/record_files.py

`contents.json` describes each result as it was in memory, so no reader has a part in it.
"""

import json
import re
import warnings
import zlib
from pathlib import Path

import numpy as np
import xarray as xr

import xcloudoptics as xco
from xcloudoptics import scattering

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "release" / "data"
CONTENTS = DATA / "contents.json"
TABLES = ("table_by_size.nc", "table_coupled.nc")


def fingerprint(variable: xr.Variable) -> str:
    """Labels and dates in full. Numbers by their type, shape and checksum."""
    values = variable.values
    sizes = ", ".join(f"{dim}: {size}" for dim, size in variable.sizes.items())
    if values.dtype.kind == "M":
        return f"({sizes}) {' '.join(np.datetime_as_string(values.ravel(), 's'))}"
    if values.dtype.kind not in "biuf":
        return f"({sizes}) {' '.join(map(str, values.ravel()))}"
    numbers = np.where(np.isnan(values), np.nan, values).astype("<f8")  # NaN has many spellings
    return f"({sizes}) {values.dtype.name} {zlib.crc32(numbers.tobytes()):08x}"


def table_optics(path: Path) -> dict[str, list[float]]:
    """The optics of three cells, at a wavelength of the table and between two."""
    dims = ("cell", "level")
    cells = xr.Dataset(
        {
            "ice": (dims, [[2e-7], [1e-5], [3e-4]], {"units": "kg kg-1"}),
            "effective_diameter": (dims, [[25.0], [47.0], [90.0]], {"units": "um"}),
            "temperature": (dims, [[205.0], [228.0], [251.0]], {"units": "K"}),
            "pressure_interfaces": ("interface", [25000.0, 30000.0], {"units": "Pa"}),
        }
    )
    optics = cells.iceoptics.optics(path, wavelength=["0.55 um", "2 um", "11 um"])
    names = ("optical_depth", "single_scattering_albedo", "asymmetry_factor")
    return {n: optics[n].transpose("wavelength", *dims).values.ravel().tolist() for n in names}


def _repeated(snapshot: xr.Dataset, stamps: list[str]) -> xr.Dataset:
    """The snapshot at each time, with more ice at each step so that the steps differ."""
    steps = snapshot.isel(time=[0] * len(stamps))
    steps = steps.assign_coords(time=("time", np.array(stamps, "M8[ns]"), snapshot.time.attrs))
    growth = xr.DataArray(1 + np.arange(len(stamps), dtype="f4") / 4, dims="time")
    return steps.assign(cli=(steps.cli * growth).assign_attrs(steps.cli.attrs))


def _at_the_top(steps: xr.Dataset, time_mean: str | None = None) -> xr.Dataset:
    """Each variable costs 5 kB of netCDF headers, so only those at the top are kept."""
    result = steps.iceoptics.crf(time_mean=time_mean)
    others = re.compile(r"r[sl][ud]s(cs)?|crf_.*_(atm|sfc)|ice_.*")
    return result.drop_vars([name for name in result.data_vars if others.fullmatch(str(name))])


def _results() -> dict[str, xr.Dataset]:
    example = xr.load_dataset(ROOT / "example_data" / "era5_19590102.nc").drop_encoding()
    snapshot = example.isel(lat=[4, 12, 19, 27], lon=slice(None, None, 16))
    days = _repeated(snapshot, [f"1959-01-0{day}" for day in range(1, 6)])
    months = _repeated(snapshot, ["1959-01-01", "1959-02-01", "1959-03-01"])

    bounded = _repeated(snapshot, ["1959-01-16T12", "1959-02-15", "1959-03-16T12"])
    edges = np.arange("1959-01", "1959-05", dtype="M8[M]").astype("M8[ns]")
    bounded["time_bnds"] = (("time", "bnds"), np.stack([edges[:-1], edges[1:]], axis=1))
    bounded.time.attrs["bounds"] = "time_bnds"
    for name in snapshot.data_vars:
        bounded[name] = bounded[name].assign_attrs(cell_methods="time: mean")

    schemes = snapshot.iceoptics.crf(["baran2014", "edwards2007", "hong2009_fu"])
    column = snapshot.isel(lat=[1], lon=[1, 2], plev=slice(10, 24))
    return {
        "crf_schemes.nc": schemes,
        "crf_schemes.zarr": schemes,
        "optics.nc": column.iceoptics.optics("hong2009_eb"),
        "crf_snapshots_00utc.nc": _at_the_top(days),
        "crf_time_mean_day.nc": _at_the_top(days, time_mean="day"),
        "crf_time_mean_month.nc": _at_the_top(months, time_mean="month"),
        "crf_monthly_with_bounds.nc": _at_the_top(bounded),
    }


def _write_tables() -> None:
    wavelengths = np.array([0.55, 1.6, 3.7, 11.0]) * 1e-6
    by_size = scattering.derive_scheme(
        "column", wavelengths=wavelengths, diameter_range=(20e-6, 100e-6)
    )
    coupled = scattering.derive_scheme(
        "compact_column", scattering.Field2007(), wavelengths=wavelengths
    )
    for name, scheme in zip(TABLES, (by_size, coupled), strict=True):
        scheme.save(DATA / name, overwrite=True)


def main() -> None:
    if Path(xco.__file__).is_relative_to(ROOT):
        raise SystemExit("This would record the working copy. Put the release on PYTHONPATH.")
    warnings.simplefilter("ignore", xco.AssumptionWarning)
    results = _results()
    for name, result in results.items():
        xco.save(result, DATA / name, overwrite=True)
    _write_tables()
    contents = {
        "results": {
            name: {str(key): fingerprint(value) for key, value in result.variables.items()}
            for name, result in results.items()
        },
        "tables": {name: table_optics(DATA / name) for name in TABLES},
    }
    CONTENTS.write_text(json.dumps(contents, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
