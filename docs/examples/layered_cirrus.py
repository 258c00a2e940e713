"""Layered against uniform cirrus, and spheres against hexagons, after Yang et al. (2001).

    python docs/examples/layered_cirrus.py [FOLDER FOR THE FIGURES]

The clouds have the layer thicknesses and effective diameters of the paper's cases of 5 December and
25 November 1991. Their measured size distributions and habit shares are given only in figures, so
these are gamma distributions of the habits that its text names.
Needs the `scattering` and `plots` extras.
"""

import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import xcloudoptics as xco
from xcloudoptics import scattering


class Layer(NamedTuple):
    habits: scattering.Mixture
    diameter: float  # um
    thickness: float  # km
    extinction: float  # per km, at 0.65 um


def mixture(small: str, up_to: float, *large: str) -> scattering.Mixture:
    """The paper's "quasi-spheres" up to a size in um, and equal shares of other habits beyond."""
    shares = {small: (1, 0)} | dict.fromkeys(large, (0, 1 / len(large)))
    return scattering.Mixture(shares, [up_to * 1e-6])


AGGREGATES = scattering.Mixture({"aggregate": 1.0}, roughness={"aggregate": 0.3})
# 5 December. Table 1 has the upper two layers' extinction. Of the lowest, the text says only that
# it has less than the middle one, so it takes the top's.
HEXAGONS = [
    Layer(mixture("compact_column", 50, "column"), 47, 1.24, 0.36926),
    Layer(mixture("compact_column", 50, "column", "bullet_rosette"), 92, 1.12, 0.42553),
    Layer(AGGREGATES, 89, 1.17, 0.36926),
]
SPHERES = [
    Layer(mixture("sphere", 50, "column"), 52, 1.24, 0.32207),
    Layer(mixture("sphere", 50, "column", "bullet_rosette"), 95, 1.12, 0.41679),
    HEXAGONS[2],
]
# Only the whole cloud's optical depth of about 1 is given, so the layers share it evenly.
NOVEMBER = [
    Layer(mixture("compact_column", 100, "bullet_rosette"), 65, 0.79, 0.37),
    Layer(scattering.Mixture({"column": 0.5, "bullet_rosette": 0.5}), 64, 0.73, 0.37),
    Layer(AGGREGATES, 66, 1.18, 0.37),
]
PROPERTIES = ["extinction", "albedo", "asymmetry", "delta"]
# Table 1, by the small crystals' shape, the layer and the wavelength.
TABLE_1 = {
    ("spheres", "top", 0.65): (0.32207, 0.99999, 0.83271, 0.070293),
    ("spheres", "top", 2.11): (0.33092, 0.91208, 0.86188, 0.038339),
    ("spheres", "middle", 0.65): (0.41679, 0.99998, 0.81627, 0.12765),
    ("spheres", "middle", 2.11): (0.41837, 0.85099, 0.87949, 0.087641),
    ("hexagons", "top", 0.65): (0.36926, 0.99999, 0.77965, 0.11689),
    ("hexagons", "top", 2.11): (0.36005, 0.91335, 0.80258, 0.035189),
    ("hexagons", "middle", 0.65): (0.42553, 0.99998, 0.80842, 0.13488),
    ("hexagons", "middle", 2.11): (0.42446, 0.85187, 0.86934, 0.086295),
}
WAVELENGTHS, DEPTHS = [0.65, 2.11], [1, 10]  # um; optical depths at the first of them
ZENITHS, AZIMUTHS = np.arange(0, 61, 2), [0, 60, 120, 180]
ANGLES = {"solar_zenith": ZENITHS, "view_zenith": ZENITHS, "relative_azimuth": AZIMUTHS}
DEGREE = np.arange(800)
# A blur of half a degree makes the moments of the forward peak die away.
BLUR = np.exp(-DEGREE * (DEGREE + 1) * np.radians(0.5) ** 2 / 2)


def bulk(layer: Layer, wavelength: float, **solver: object) -> scattering.BulkProperties:
    sizes, diameter = scattering.ModifiedGamma(alpha=1), layer.diameter * 1e-6
    return scattering.bulk_properties(
        layer.habits, sizes, wavelength * 1e-6, effective_diameter=diameter, **solver
    )


def optics(cloud: list[Layer], wavelength: float, **solver: object) -> tuple[np.ndarray, ...]:
    """Each layer's extinction efficiency, single-scattering albedo and Legendre moments."""
    layers = []
    for one in (bulk(layer, wavelength, **solver) for layer in cloud):
        delta, moments = one.delta_transmission, one.phase_function.legendre_moments(DEGREE.size)
        moments = (delta + (1 - delta) * moments) * BLUR
        layers.append((one.extinction_efficiency, one.single_scattering_albedo, moments))
    return tuple(map(np.array, zip(*layers, strict=True)))


def properties(rays: int) -> pd.DataFrame:
    """Ours beside Table 1's. Extinction at 0.65 um is an input, and delta is that of plain rays."""
    rows = {}
    for case, cloud in {"spheres": SPHERES, "hexagons": HEXAGONS, "november": NOVEMBER}.items():
        for place, layer in zip(("top", "middle", "bottom"), cloud, strict=True):
            spectrum = [bulk(layer, each, method="igom", rays=rays) for each in WAVELENGTHS]
            for wavelength, one in zip(WAVELENGTHS, spectrum, strict=True):
                rows[case, place, wavelength] = (
                    layer.extinction
                    * one.extinction_efficiency
                    / spectrum[0].extinction_efficiency,
                    one.single_scattering_albedo,
                    one.asymmetry_factor,
                    bulk(layer, wavelength, rays=rays // 10).delta_transmission,
                )
    ours, paper = (pd.DataFrame(table, PROPERTIES).T for table in (rows, TABLE_1))
    return ours.join(paper.add_suffix(" (paper)")).sort_index(axis=1)


def as_one_layer(depth: np.ndarray, albedo: np.ndarray, moments: np.ndarray) -> tuple:
    """The paper's Eq. 8."""
    scattered = depth * albedo
    return depth.sum(), scattered.sum() / depth.sum(), scattered @ moments / scattered.sum()


def reflectances(cloud: list[Layer], uniform: bool = False, **solver: object) -> xr.DataArray:
    angles = np.ix_(*ANGLES.values())
    spectrum = [optics(cloud, wavelength, **solver) for wavelength in WAVELENGTHS]
    depths = np.array([layer.thickness * layer.extinction for layer in cloud])
    table = np.empty((len(WAVELENGTHS), len(DEPTHS), *map(len, ANGLES.values())))
    for row, (efficiency, albedo, moments) in zip(table, spectrum, strict=True):
        share = depths / depths.sum() * efficiency / spectrum[0][0]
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
    """Keeps apart the directions within 5 degrees of backscatter."""
    sun, view, azimuth = (np.radians(change[name]) for name in ANGLES)
    cosine = np.sin(sun) * np.sin(view) * np.cos(azimuth) - np.cos(sun) * np.cos(view)
    peak = cosine < np.cos(np.radians(175))
    aside = change.where(~peak).to_series().groupby(["wavelength", "depth"])
    within = change.where(peak).median(list(ANGLES)).to_series()
    return aside.agg(["min", "median", "max"]).assign(backscatter=within)


def main(folder: Path, rays: int = 50_000) -> None:
    print(properties(rays).round(5).to_string())
    solved = partial(reflectances, method="igom", rays=rays)
    layered = solved(HEXAGONS)
    changes = {  # the paper's Eqs. 10 and 12
        ("layers", "Three layers against one"): layered / solved(HEXAGONS, uniform=True),
        ("spheres", "Spheres against hexagons"): solved(SPHERES) / layered,
        ("", "25 November, three against one"): solved(NOVEMBER) / solved(NOVEMBER, uniform=True),
    }
    for (name, title), ratio in changes.items():
        change = 100 * (ratio - 1)
        if name:
            draw(change, f"{title}: change in reflectance", folder / f"reflectance_{name}.png")
        print(f"{title}, in %\n{summary(change).round(1)}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
