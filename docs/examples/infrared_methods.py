"""The methods side by side for hexagonal columns: Figs. 3, 10 and 11 of Yang et al. (2001a).

    python docs/examples/infrared_methods.py [FOLDER FOR THE FIGURE]

FDTD takes about 5 CPU minutes, and is cached. Needs the `scattering` and `plots` extras.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xcloudoptics import scattering

WAVELENGTHS = [8.5, 11, 12]  # um
EXACT_LENGTHS = np.array([1, 2, 3, 5, 7, 10, 14, 20, 25, 32, 40])  # um; as far as the paper goes
LENGTHS = np.geomspace(1, 10_000, 161)
QUANTITIES = {
    "asymmetry_factor": "Asymmetry factor (Fig. 3)",
    "absorption_efficiency": "Absorption efficiency (Fig. 10)",
    "extinction_efficiency": "Extinction efficiency (Fig. 11)",
}
APPROXIMATIONS = ("mie", "adt", "sspm", "igom")
WITHOUT_ANGLES = ("adt", "sspm")


def columns(lengths: np.ndarray, wavelength: float, method: str) -> np.ndarray:
    """The three quantities, with the paper's refractive index."""
    options = {"material": "ice_warren1984", "rays": 10_000, "cache": "~/.cache/xcloudoptics"}
    one = scattering.single_particle("column", lengths * 1e-6, wavelength * 1e-6, method, **options)
    return np.array([getattr(one, quantity) for quantity in QUANTITIES])


def draw(path: Path) -> None:
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    panels = figure.subplots(3, 3, sharex=True, sharey="row")
    for axes, wavelength in zip(panels.T, WAVELENGTHS, strict=True):
        curves = [(m, LENGTHS, {"color": f"C{n}"}) for n, m in enumerate(APPROXIMATIONS)]
        curves.append(("composite", LENGTHS[LENGTHS > 50], {"color": "black"}))
        curves.append(("fdtd", EXACT_LENGTHS, {"color": "black", "marker": "o", "linestyle": ""}))
        for method, lengths, style in curves:
            values = columns(lengths, wavelength, method)
            for ax, row in list(zip(axes, values, strict=True))[method in WITHOUT_ANGLES :]:
                ax.semilogx(lengths, row, label=method, linewidth=1.2, markersize=3.5, **style)
        axes[0].set_title(f"{wavelength:g} µm")
        axes[-1].set_xlabel("Length (µm)")
    for ax, label in zip(panels[:, 0], QUANTITIES.values(), strict=True):
        ax.set_ylabel(label)
    panels[-1, -1].legend()
    figure.savefig(path, dpi=90)


def errors() -> pd.DataFrame:
    """The range of each method's difference from FDTD, for lengths of 10 to 40 um."""
    lengths, rows = EXACT_LENGTHS[EXACT_LENGTHS >= 10], {}
    exact = np.hstack([columns(lengths, wavelength, "fdtd") for wavelength in WAVELENGTHS])
    for method in (*APPROXIMATIONS, "auto"):
        found = np.hstack([columns(lengths, wavelength, method) for wavelength in WAVELENGTHS])
        differences = [found[0] - exact[0], *(100 * (found[1:] / exact[1:] - 1))]
        rows[method] = [f"{row.min():+.3f} to {row.max():+.3f}" for row in differences]
    return pd.DataFrame(rows, ["g", "absorption, %", "extinction, %"]).T


if __name__ == "__main__":
    draw(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "scattering_infrared.png")
    print(errors().to_string())
