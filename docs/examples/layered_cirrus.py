"""Layered against uniform cirrus, and spheres against hexagons, after Yang et al. (2001).

    python docs/examples/layered_cirrus.py [FOLDER FOR THE FIGURES]

The cloud has the layer thicknesses and effective diameters of the paper's case of 5 December 1991.
Its measured size distributions, habit shares and bottom extinction are given only in figures, so
these are gamma distributions of the habits that its text names, with one extinction throughout.
Needs the `scattering` and `plots` extras.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import xcloudoptics as xco
from xcloudoptics import scattering

THICKNESS = np.array([1.24, 1.12, 1.17])  # km, from the top
SMALL = [50e-6]  # m; the paper's "quasi-spheres" are smaller than this
MIDDLE = scattering.Mixture(
    {"compact_column": (1, 0), "column": (0, 0.5), "bullet_rosette": (0, 0.5)}, SMALL
)
BOTTOM = scattering.Mixture({"aggregate": 1.0}, roughness={"aggregate": 0.3})
# Each layer's habits and effective diameter.
HEXAGONS, SPHERES = (
    [
        (scattering.Mixture({small: (1, 0), "column": (0, 1)}, SMALL), diameter),
        (MIDDLE, 92e-6),
        (BOTTOM, 89e-6),
    ]
    for small, diameter in (("compact_column", 47e-6), ("sphere", 52e-6))
)
WAVELENGTHS, DEPTHS = [0.65, 2.11], [1, 10]  # um; optical depths at the first of them
ZENITHS, AZIMUTHS = np.arange(0, 61, 2), [0, 60, 120, 180]
ANGLES = {"solar_zenith": ZENITHS, "view_zenith": ZENITHS, "relative_azimuth": AZIMUTHS}
DEGREE = np.arange(800)
# A blur of half a degree evens out the noise of ray tracing, and makes the moments die away.
BLUR = np.exp(-DEGREE * (DEGREE + 1) * np.radians(0.5) ** 2 / 2)


def optics(cloud: list, wavelength: float, rays: int) -> tuple[np.ndarray, ...]:
    """Each layer's extinction efficiency, single-scattering albedo and Legendre moments."""
    layers = []
    for habits, diameter in cloud:
        sizes = scattering.ModifiedGamma(alpha=1)
        bulk = scattering.bulk_properties(
            habits, sizes, wavelength * 1e-6, effective_diameter=diameter, rays=rays
        )
        delta, moments = bulk.delta_transmission, bulk.phase_function.legendre_moments(DEGREE.size)
        moments = (delta + (1 - delta) * moments) * BLUR
        layers.append((bulk.extinction_efficiency, bulk.single_scattering_albedo, moments))
    return tuple(map(np.array, zip(*layers, strict=True)))


def as_one_layer(depth: np.ndarray, albedo: np.ndarray, moments: np.ndarray) -> tuple:
    """The paper's Eq. 8."""
    scattered = depth * albedo
    return depth.sum(), scattered.sum() / depth.sum(), scattered @ moments / scattered.sum()


def reflectances(cloud: list, rays: int, uniform: bool = False) -> xr.DataArray:
    angles = np.ix_(*ANGLES.values())
    spectrum = [optics(cloud, wavelength, rays) for wavelength in WAVELENGTHS]
    table = np.empty((len(WAVELENGTHS), len(DEPTHS), *map(len, ANGLES.values())))
    for row, (efficiency, albedo, moments) in zip(table, spectrum, strict=True):
        share = THICKNESS / THICKNESS.sum() * efficiency / spectrum[0][0]
        for cell, depth in zip(row, DEPTHS, strict=True):
            layers = (depth * share, albedo, moments)
            layers = as_one_layer(*layers) if uniform else layers
            cell[:] = xco.bidirectional_reflectance(*layers, *angles)
    return xr.DataArray(table, {"wavelength": WAVELENGTHS, "depth": DEPTHS, **ANGLES})


def draw(change: xr.DataArray, title: str, path: Path) -> None:
    figure = Figure(figsize=(9, 8.6), layout="constrained")
    rows = figure.subplots(4, len(AZIMUTHS), sharex=True, sharey=True)
    cases = change.stack(case=["wavelength", "depth"]).transpose("case", "relative_azimuth", ...)
    for axes, case in zip(rows, cases, strict=True):
        limit = float(abs(case).quantile(0.99))
        for ax, panel in zip(axes, case, strict=True):
            mesh = ax.pcolormesh(ZENITHS, ZENITHS, panel, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes[0].set_ylabel("{} µm, optical depth {}\nsolar zenith (°)".format(*case.case.item()))
        figure.colorbar(mesh, ax=axes, label="%", extend="both", aspect=12)
    for top, bottom, azimuth in zip(rows[0], rows[-1], AZIMUTHS, strict=True):
        top.set_title(f"azimuth {azimuth}°")
        bottom.set_xlabel("view zenith (°)")
    figure.suptitle(title)
    figure.savefig(path, dpi=90)


def summary(change: xr.DataArray) -> pd.DataFrame:
    """Keeps apart the peak that ray tracing gives smooth crystals within 5 degrees of 180."""
    sun, view, azimuth = (np.radians(change[name]) for name in ANGLES)
    cosine = np.sin(sun) * np.sin(view) * np.cos(azimuth) - np.cos(sun) * np.cos(view)
    peak = cosine < np.cos(np.radians(175))
    aside = change.where(~peak).to_series().groupby(["wavelength", "depth"])
    within = change.where(peak).median(list(ANGLES)).to_series()
    return aside.agg(["min", "median", "max"]).assign(backscatter=within)


def main(folder: Path, rays: int = 100_000) -> None:
    layered = reflectances(HEXAGONS, rays)
    changes = {  # the paper's Eqs. 10 and 12
        ("layers", "Three layers against one"): layered / reflectances(HEXAGONS, rays, True),
        ("spheres", "Spheres against hexagons at the top"): reflectances(SPHERES, rays) / layered,
    }
    for (name, title), ratio in changes.items():
        change = 100 * (ratio - 1)
        draw(change, f"{title}: change in reflectance", folder / f"reflectance_{name}.png")
        print(f"{title}, in %\n{summary(change).round(1)}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
