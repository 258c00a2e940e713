"""Least-squares coefficients for one band, in the forms of the published schemes.

Each of `FORMS` takes the predictor in SI and the exact extinction, albedo, asymmetry and delta
transmission, and returns the fields of that scheme's own class.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from xcloudoptics.arguments import one_of, one_within, rising, whole
from xcloudoptics.constants import GRAM, ICE_DENSITY, MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering import mie
from xcloudoptics.scattering.materials import WAVELENGTHS, refractive_index
from xcloudoptics.schemes import baran2014, hong2009, yang2001
from xcloudoptics.schemes.base import MIXING_RATIO, SIZE, Fit, Predictor


def _polynomial_fit(x: Array, y: Array, degree: int, *, relative: bool = False) -> Array:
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
    log_factor, exponent = _polynomial_fit(np.log(x), np.log(np.maximum(y, 1e-6)), 1)
    return np.exp(log_factor), exponent


def _hong2009(diameter: Array, exact: Array, longwave: bool) -> dict[str, Array]:
    """Eqs. 4 and 5."""
    size, (extinction, albedo, asymmetry, delta) = diameter / MICROMETRE, exact
    small, large = size <= hong2009.SMALL_UP_TO, size >= hong2009.LARGE_FROM
    middle = ~small & ~large
    if longwave:
        a = _polynomial_fit(1 / size, extinction * GRAM, 5, relative=True)
        b = _polynomial_fit(1 / size, extinction * GRAM * (1 - albedo), 5, relative=True)
    else:
        a = np.pad(_polynomial_fit(1 / size, extinction * GRAM, 2, relative=True), (0, 3))
        b = _polynomial_fit(size, 1 - albedo, 5, relative=True)
    delta = 0 * size if longwave else delta
    return {
        "a": a,
        "b": b,
        "c_small": _polynomial_fit(size[small], asymmetry[small], 1),
        "c": _polynomial_fit(size[middle], asymmetry[middle], 5),
        "c_large": _polynomial_fit(size[large], asymmetry[large], 1),
        "d": _polynomial_fit(size[~large], delta[~large], 5),
        "d_large": _polynomial_fit(size[large], delta[large], 1),
    }


def _baran2014(mixing_ratio: Array, exact: Array, _longwave: bool) -> dict[str, float]:
    """Eqs. 4-7. The residuals are in K / q: in K itself the densest cloud alone would count."""
    extinction, albedo, asymmetry, _ = exact
    factor, exponent = _power_law(mixing_ratio, asymmetry)
    return {"a": extinction.mean(), "b": (extinction * albedo).mean(), "c": factor, "d": exponent}


def _yang2001(diameter: Array, exact: Array, _longwave: bool) -> dict[str, Array | float]:
    """Eqs. 22, 24 and 25."""
    size, (extinction, albedo, asymmetry, _) = diameter / MICROMETRE, exact
    factor, exponent = _power_law(size, asymmetry)
    return {
        "eta": _polynomial_fit(1 / size, extinction * ICE_DENSITY * diameter / 1.5, 2),
        "zeta": _polynomial_fit(1 / size, albedo, 2),
        "factor": factor,
        "exponent": exponent,
    }


class _Form(NamedTuple):
    fit: Callable[..., Fit]
    coefficients: Callable[[Array, Array, bool], Mapping[str, Any]]
    predictor: Predictor
    valid: tuple[float, float]
    bands: str | None


FORMS = {
    "hong2009": _Form(
        hong2009.Hong2009, _hong2009, SIZE, hong2009.FITTED_SIZES["sw"], "hong2009_fu"
    ),
    "baran2014": _Form(
        baran2014.Baran2014,
        _baran2014,
        MIXING_RATIO,
        baran2014.FITTED_MIXING_RATIOS,
        "socrates",
    ),
    "yang2001": _Form(yang2001.Yang2001, _yang2001, SIZE, yang2001.FITTED_SIZES, None),
}


def check_form(form: str, *, of_size: bool) -> None:
    suited = [name for name, each in FORMS.items() if (each.predictor is SIZE) == of_size]
    if one_of(form, "form", FORMS) not in suited:
        raise InputError(
            f"The form of {form} takes the {FORMS[form].predictor.name}, on which this scheme "
            f"does not depend. Fit it in the form of {' or '.join(suited)}."
        )


def fit_absorption_efficiency(
    wavelength: float,
    material: str = "ice",
    *,
    degree: int = 10,
    radius_range: tuple[float, float] = (1e-7, 1e-4),
) -> Array:
    """a_n in Q_abs = sum a_n (r / um)^n for spheres: Chylek et al. (1992), Eq. 9.

    The fit is to Mie theory at 500 evenly spaced radii. `wavelength` and `radius_range` are in m.
    """
    wavelength = one_within(wavelength, "wavelength", WAVELENGTHS, "m")
    ends = rising(radius_range, "radius_range", (1e-8, 5e-3), "m")
    radii, index = np.linspace(ends[0], ends[-1], 500), refractive_index(wavelength, material)
    exact = [mie.sphere(index, 2 * np.pi * radius / wavelength).absorption for radius in radii]
    return _polynomial_fit(radii / MICROMETRE, np.array(exact), whole(degree, "degree", 0, 14))
