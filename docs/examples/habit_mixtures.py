"""How much the habits of the largest crystals matter to forcing: Fig. 7 of Hong et al. (2009).

    python docs/examples/habit_mixtures.py [FOLDER FOR THE FIGURE]

The paper's measured size distributions are not published with it, so these are exponential. It
takes about 3 CPU minutes, and is cached. Needs the `scattering` and `plots` extras.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import xcloudoptics as xco
from xcloudoptics import scattering

MODIS = scattering.MIXTURES["hong2009"]
# From 1,000 um rosettes replace the solid columns, and from 2,500 um aggregates the rosettes.
TEST = scattering.Mixture(
    {
        **MODIS.shares,
        "bullet_rosette": (0, 0.15, 0.45, 0.03),
        "stout_column": (0, 0.50, 0, 0),
        "aggregate": (0, 0, 0.10, 0.97),
    },
    MODIS.boundaries,
    MODIS.roughness,
)
DIAMETERS, DEPTHS = np.arange(16, 181, 4), np.geomspace(0.1, 100, 19)  # um, and at 0.55 um


def fitted(habits: scattering.Mixture, name: str) -> xco.Scheme:
    """In the paper's form, on Ebert and Curry's bands."""
    table = scattering.derive_scheme(
        habits,
        scattering.ModifiedGamma(alpha=0),
        name=name,
        diameter_range=(DIAMETERS[0] * 1e-6, DIAMETERS[-1] * 1e-6),
        cache="~/.cache/xcloudoptics",
    )
    return scattering.fit_scheme(table, "hong2009", "hong2009_eb")


def differences() -> xr.Dataset:
    schemes = [fitted(MODIS, "modis"), fitted(TEST, "test")]
    sizes = [f"{diameter} um" for diameter in DIAMETERS]
    bed = xco.crf_sensitivity(schemes, optical_depth=DEPTHS, effective_diameter=sizes)
    forcing = bed[[f"crf_{part}_{at}" for part in ("sw", "lw", "net") for at in ("toa", "sfc")]]
    change = forcing.isel(scheme=0, drop=True) - forcing.isel(scheme=1, drop=True)
    return change.assign_coords(effective_diameter=DIAMETERS).transpose("optical_depth", ...)


def draw(change: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(8, 7.5), layout="constrained")
    panels = figure.subplots(3, 2, sharex=True, sharey=True)
    for ax, (name, values) in zip(panels.flat, change.items(), strict=True):
        limit = float(abs(values).max())
        mesh = ax.pcolormesh(DIAMETERS, DEPTHS, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        ax.set(title=name, yscale="log", xlabel="Effective diameter (µm)", ylabel="Optical depth")
        ax.label_outer()
        figure.colorbar(mesh, label="W m⁻²")
    figure.suptitle("Forcing with the MODIS mixture less that with the test mixture")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    found = differences()
    draw(found, Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "scattering_mixtures.png")
    largest = abs(found).max("optical_depth", skipna=False)
    table = largest.sel(effective_diameter=[16, 20, 60, 100, 140, 160, 180]).to_pandas()
    print(table.round(2).to_string())
