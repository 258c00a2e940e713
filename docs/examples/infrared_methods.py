"""The methods side by side for hexagonal columns: Figs. 3, 10 and 11 of Yang et al. (2001a).

    python docs/examples/infrared_methods.py [FOLDER FOR THE FIGURE]

FDTD takes about 20 CPU minutes and 2 GB, and is cached.
Needs the `scattering` and `plots` extras.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xcloudoptics import scattering

WAVELENGTHS = [8.5, 11, 12]  # um
EXACT_LENGTHS = np.array(
    [1, 2, 3, 5, 7, 10, 14, 20, 25, 32, 40, 60, 85]
)  # um; the paper ends at 40
LARGEST_EXACT = 25  # the size parameter beyond which FDTD refuses
LENGTHS = np.geomspace(1, 10_000, 161)
QUANTITIES = {
    "asymmetry_factor": "Asymmetry factor (Fig. 3)",
    "absorption_efficiency": "Absorption efficiency (Fig. 10)",
    "extinction_efficiency": "Extinction efficiency (Fig. 11)",
}
APPROXIMATIONS = ("mie", "adt", "sspm", "igom")
WITHOUT_ANGLES = ("adt", "sspm")
SHORTEST = {"igom": 5}  # um; rays mean nothing in a smaller crystal


def columns(lengths: np.ndarray, wavelength: float, method: str) -> np.ndarray:
    """The three quantities, with the paper's refractive index."""
    options = {"material": "ice_warren1984", "rays": 10_000, "cache": "~/.cache/xcloudoptics"}
    one = scattering.single_particle("column", lengths * 1e-6, wavelength * 1e-6, method, **options)
    return np.array([getattr(one, quantity) for quantity in QUANTITIES])


def exact_lengths(wavelength: float, first: float = 0, last: float = np.inf) -> np.ndarray:
    last = min(last, LARGEST_EXACT * wavelength / np.pi)
    return np.array([length for length in EXACT_LENGTHS if first <= length <= last])


def draw(path: Path) -> None:
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    panels = figure.subplots(3, 3, sharex=True, sharey="row")
    for axes, wavelength in zip(panels.T, WAVELENGTHS, strict=True):
        curves = [
            (method, LENGTHS[SHORTEST.get(method, 0) < LENGTHS], {"color": f"C{n}"})
            for n, method in enumerate(APPROXIMATIONS)
        ]
        curves.append(("composite", LENGTHS[LENGTHS > 50], {"color": "black"}))
        dots = {"color": "black", "marker": "o", "linestyle": ""}
        curves.append(("fdtd", exact_lengths(wavelength), dots))
        for method, lengths, style in curves:
            values = columns(lengths, wavelength, method)
            for ax, row in list(zip(axes, values, strict=True))[method in WITHOUT_ANGLES :]:
                ax.semilogx(lengths, row, label=method, linewidth=1.2, markersize=3.5, **style)
        axes[0].set_title(f"{wavelength:g} µm")
        axes[-1].set_xlabel("Length (µm)")
    for ax, label in zip(panels[:, 0], QUANTITIES.values(), strict=True):
        ax.set_ylabel(label)
    figure.legend(*panels[-1, -1].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig(path, dpi=90)


def errors(methods: tuple[str, ...], first: float, last: float) -> pd.DataFrame:
    """The range of each method's difference from FDTD, between two lengths in um."""

    def solved(method: str) -> np.ndarray:
        return np.hstack([columns(exact_lengths(w, first, last), w, method) for w in WAVELENGTHS])

    exact, rows = solved("fdtd"), {}
    for method in methods:
        found = solved(method)
        differences = [found[0] - exact[0], *(100 * (found[1:] / exact[1:] - 1))]
        rows[method] = [f"{row.min():+.3f} to {row.max():+.3f}" for row in differences]
    return pd.DataFrame(rows, ["g", "absorption, %", "extinction, %"]).T


if __name__ == "__main__":
    draw(Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "scattering_infrared.png")
    print("From 10 to 40 um", errors((*APPROXIMATIONS, "auto"), 10, 40).to_string(), sep="\n")
    print("From 60 um", errors(("igom", "auto", "composite"), 60, np.inf).to_string(), sep="\n")
