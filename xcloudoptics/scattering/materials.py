"""Refractive indices of ice and water."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcloudoptics.arguments import one_of, within
from xcloudoptics.constants import ICE_DENSITY, MICROMETRE, WATER_DENSITY, Array
from xcloudoptics.spectrum import LONGWAVE_START
from xcloudoptics.tables import numbers, read_rows

WAVELENGTHS = (1e-7, 1.1e-3)  # m
DATA = Path(__file__).parent / "data"
DENSITIES = {
    "ice": ICE_DENSITY,
    "ice_warren1984": ICE_DENSITY,
    "water": WATER_DENSITY,
    "water_segelstein1981": WATER_DENSITY,
    "water_hale1973": WATER_DENSITY,
}


def refractive_index(wavelength: ArrayLike, material: str = "ice") -> Any:
    """Look up the complex refractive index of ice or water.

    Between the tabulated values, n and log k are linear in the logarithm of the wavelength.

    Parameters
    ----------
    wavelength : array_like
        The wavelength, in m.
    material : str
        "ice" (Warren and Brandt 2008), "ice_warren1984", "water_hale1973" (Hale and Querry 1973),
        "water_segelstein1981" or "water". The last is Hale and Querry's from 4 to 200 um and
        Segelstein's elsewhere, as in the library's own droplets.

    Returns
    -------
    complex or numpy.ndarray
        n + i k, where k is positive.

    References
    ----------
    Warren and Brandt (2008), J. Geophys. Res. 113, D14220, doi:10.1029/2007JD009744.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> print(f"{scattering.refractive_index(11e-6):.4f}")
    1.0886+0.2480j
    """
    nodes, real, imaginary = _table(one_of(material, "material", DENSITIES))
    at = np.log(within(wavelength, "wavelength", (nodes[0], nodes[-1]), "m"))
    absorbing = np.exp(np.interp(at, np.log(nodes), np.log(imaginary)))
    return np.interp(at, np.log(nodes), real) + 1j * absorbing


def span_of(material: str) -> tuple[float, float]:
    nodes = _table(material)[0]
    return nodes[0], nodes[-1]


def resolving_wavelengths(material: str, first: float, last: float) -> Array:
    """Wavelengths that crowd where the index changes fast, for tables joined by straight lines."""
    fine = np.geomspace(first, last, 8000)
    index = refractive_index(fine, material)
    # Below k = 1e-7 even a millimetre of ice absorbs next to nothing.
    changes = (np.log(fine) / 0.15, np.log(index.imag + 1e-7) / 0.3, index.real / 0.06)
    steps = np.append(0, np.cumsum(np.linalg.norm(np.diff(changes), axis=0)))
    return np.asarray(np.interp(np.linspace(0, steps[-1], int(steps[-1]) + 2), steps, fine))


@cache
def _table(material: str) -> Array:
    """Rows of wavelength, n and k."""
    if material == "water":
        wide, thermal = _table("water_segelstein1981"), _table("water_hale1973")
        thermal = thermal[:, thermal[0] >= LONGWAVE_START * (1 - 1e-9)]
        below, above = wide[0] < thermal[0, 0] * 0.999, wide[0] > thermal[0, -1] * 1.001
        return np.hstack([wide[:, below], thermal, wide[:, above]])
    rows = read_rows(DATA / f"{material}.csv")
    wavelength = numbers(rows, "wavelength_um") * MICROMETRE
    return np.array([wavelength, numbers(rows, "real"), numbers(rows, "imaginary")])
