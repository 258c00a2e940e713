"""Redraw the figures of docs/schemes.md: python -m tools.make_scheme_figures"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import xcloudoptics as xco
from xcloudoptics.constants import GRAVITY, MICROMETRE, Array
from xcloudoptics.schemes.registry import REGISTRY

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
ICE = 1e-4  # kg kg-1
# Matplotlib has ten colours, so later schemes are dashed.
STYLES = {
    name: {"color": f"C{n}", "linestyle": "-" if n < 10 else "--", "label": name}
    for n, name in enumerate(REGISTRY)
}


def layer(diameter: Any) -> xr.Dataset:
    """Holds 1 kg m-2 of ice, so that optical depth is the mass extinction coefficient."""
    return xr.Dataset(
        {
            "ice": ("level", [ICE], {"units": "1"}),
            "cloud_fraction": ("level", [1.0], {"units": "1"}),
            "temperature": ("level", [230.0], {"units": "K"}),
            "effective_diameter": xr.DataArray(diameter, attrs={"units": "um"}),
            "pressure_interfaces": ("edge", [100, 100 + GRAVITY / ICE], {"units": "Pa"}),
        }
    )


def properties(name: str, diameter: Any, wavelength: Any) -> dict[str, Array]:
    result = layer(diameter).iceoptics.optics(name, wavelength=wavelength).squeeze()
    extinction, albedo = result.optical_depth.values, result.single_scattering_albedo.values
    scatters = np.where(albedo > 0, 1, np.nan)
    return {
        "Extinction (m² kg⁻¹)": extinction * scatters,
        "Absorption (m² kg⁻¹)": extinction * (1 - albedo),
        "Asymmetry factor": result.asymmetry_factor.values * scatters,
    }


def covered(name: str, wavelength: Array) -> Array:
    return np.any([fit.spectrum.covers(wavelength) for fit in xco.get_scheme(name).fits], axis=0)


def spectra() -> Figure:
    figure = Figure(figsize=(9, 8), layout="constrained")
    axes = figure.subplots(3, sharex=True)
    wavelength = np.geomspace(0.25, 100, 1200) * MICROMETRE
    for name, style in STYLES.items():
        inside = covered(name, wavelength)
        for axis, (label, values) in zip(
            axes, properties(name, 60.0, wavelength[inside]).items(), strict=True
        ):
            line = np.full(wavelength.size, np.nan)
            line[inside] = values
            axis.semilogx(wavelength / MICROMETRE, line, linewidth=1.3, **style)
            axis.set_ylabel(label)
    axes[-1].set_xlabel("Wavelength (µm)")
    axes[-1].set_xticks([0.3, 0.5, 1, 2, 4, 10, 20, 50, 100], minor=False)
    axes[-1].xaxis.set_major_formatter("{x:g}")
    figure.suptitle("Dₑ = 60 µm, 0.1 g kg⁻¹ of ice, 230 K")
    return with_legend(figure, axes[0])


def size_dependence() -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True)
    sizes = xr.DataArray(np.geomspace(8, 400, 200), dims="size")
    for axes, microns in zip(grid.T, (0.55, 1.6, 11), strict=True):
        axes[0].set(title=f"{microns} µm", yscale="log")
        axes[1].set(yscale="log")
        axes[-1].set_xlabel("Effective diameter (µm)")
        for name, style in STYLES.items():
            if covered(name, np.array(microns * MICROMETRE)):
                lines = properties(name, sizes, microns * MICROMETRE)
                for axis, row, (label, values) in zip(axes, grid, lines.items(), strict=True):
                    axis.semilogx(
                        sizes, np.broadcast_to(values, sizes.shape), linewidth=1.3, **style
                    )
                    row[0].set_ylabel(label)
    grid[-1, 0].xaxis.set_major_formatter("{x:g}")
    figure.suptitle('0.1 g kg⁻¹ of ice, 230 K, out_of_range="hold"')
    return with_legend(figure, grid[0, -1])


def with_legend(figure: Figure, axis: Any) -> Figure:
    figure.legend(*axis.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


if __name__ == "__main__":
    spectra().savefig(FIGURES / "scheme_spectra.png", dpi=80)
    size_dependence().savefig(FIGURES / "scheme_sizes.png", dpi=80)
