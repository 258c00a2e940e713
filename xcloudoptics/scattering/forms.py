"""Least-squares coefficients for one band, in the forms of the published schemes.

Each takes the predictor in SI and the exact extinction, albedo, asymmetry and delta transmission,
and returns the fields of that scheme's own class.
"""

import numpy as np

from xcloudoptics.constants import GRAM, ICE_DENSITY, MICROMETRE, Array
from xcloudoptics.schemes.hong2009 import LARGE_FROM, SMALL_UP_TO


def polynomial_fit(x: Array, y: Array, degree: int, *, relative: bool = False) -> Array:
    """Coefficients from the constant up; those that too few points leave open are 0."""
    coefficients = np.zeros(degree + 1)
    if np.isnan(y).any():  # a table without delta transmission
        coefficients[:] = np.nan
    elif x.size == 1:
        coefficients[0] = y[0]
    elif x.size:
        weights = 1 / np.maximum(y, 1e-12) if relative else None
        fitted = np.polynomial.Polynomial.fit(x, y, min(degree, x.size - 1), w=weights)
        found = fitted.convert().coef
        coefficients[: found.size] = found
    return coefficients


def _power_law(x: Array, y: Array) -> tuple[float, float]:
    log_factor, exponent = polynomial_fit(np.log(x), np.log(np.maximum(y, 1e-6)), 1)
    return np.exp(log_factor), exponent


def hong2009(diameter: Array, exact: Array, longwave: bool) -> dict[str, Array]:
    """Eqs. 4 and 5."""
    size, (extinction, albedo, asymmetry, delta) = diameter / MICROMETRE, exact
    small, large = size <= SMALL_UP_TO, size >= LARGE_FROM
    middle = ~small & ~large
    if longwave:
        a = polynomial_fit(1 / size, extinction * GRAM, 5, relative=True)
        b = polynomial_fit(1 / size, extinction * GRAM * (1 - albedo), 5, relative=True)
    else:
        a = np.pad(polynomial_fit(1 / size, extinction * GRAM, 2, relative=True), (0, 3))
        b = polynomial_fit(size, 1 - albedo, 5, relative=True)
    delta = 0 * size if longwave else delta
    return {
        "a": a,
        "b": b,
        "c_small": polynomial_fit(size[small], asymmetry[small], 1),
        "c": polynomial_fit(size[middle], asymmetry[middle], 5),
        "c_large": polynomial_fit(size[large], asymmetry[large], 1),
        "d": polynomial_fit(size[~large], delta[~large], 5),
        "d_large": polynomial_fit(size[large], delta[large], 1),
    }


def baran2014(mixing_ratio: Array, exact: Array, _longwave: bool) -> dict[str, float]:
    """Eqs. 4-7. The residuals are in K / q: in K itself the densest cloud alone would count."""
    extinction, albedo, asymmetry, _ = exact
    factor, exponent = _power_law(mixing_ratio, asymmetry)
    return {"a": extinction.mean(), "b": (extinction * albedo).mean(), "c": factor, "d": exponent}


def yang2001(diameter: Array, exact: Array, _longwave: bool) -> dict[str, Array | float]:
    """Eqs. 22, 24 and 25."""
    size, (extinction, albedo, asymmetry, _) = diameter / MICROMETRE, exact
    factor, exponent = _power_law(size, asymmetry)
    return {
        "eta": polynomial_fit(1 / size, extinction * ICE_DENSITY * diameter / 1.5, 2),
        "zeta": polynomial_fit(1 / size, albedo, 2),
        "factor": factor,
        "exponent": exponent,
    }
