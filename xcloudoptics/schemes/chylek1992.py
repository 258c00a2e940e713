"""Chylek, Damiano and Shettle (1992): absorption by water droplets and ice spheres, 3 to 25 um."""

from dataclasses import dataclass, replace

import numpy as np

from xcloudoptics.arguments import one_of
from xcloudoptics.constants import ICE_DENSITY, MICROMETRE, WATER_DENSITY, Array
from xcloudoptics.errors import InputError
from xcloudoptics.schemes.base import SIZE, Fit, Scheme
from xcloudoptics.schemes.coefficients import coefficient_rows, polynomial, series
from xcloudoptics.schemes.distributions import Distribution, distribution_of
from xcloudoptics.spectrum import Samples
from xcloudoptics.tables import numbers

FITS = ("auto", "tenth_order", "quadratic", "small_particle", "large_particle")
_MATERIALS = {
    "ice": ("ice", ICE_DENSITY, "quadratic_large"),
    "liquid": ("water", WATER_DENSITY, "quadratic_small"),
}
_SMALLEST_RADIUS = 1.0  # um; below it the fits, which miss Q = 0 at r = 0, turn negative
# With five printed digits the tenth-order fits fail past r = 50 um. What counts is a
# distribution's tail: the tenth root of its area-weighted mean r^10. Ice changes fit across these.
_TAIL_RADII = (42.0, 50.0)  # um
_WIDEST_TAIL = 3.0  # over r_eff; wider, and no fit covers the middle sizes
_LARGEST_ICE = 165.0  # um, of r_eff (1 + v_eff): Table 6 was fitted to 200
# The effective radii, in um, of the two older limits: the paper's section 5 and Table 6.
_LIMIT_RADII = {"small_particle": (1.0, 7.0), "large_particle": (15.0, 200.0)}
_CITATION = "Chylek et al. (1992), J. Atmos. Sci. 49, 1459-1472"


@dataclass(frozen=True, eq=False)
class Chylek1992(Fit):
    """Eq. 15: k = 3 / (4 rho r) sum(a_n D_(n+2) r^n), with r = D_e / 2 in um.

    This is absorption alone, so w and g are 0. `small` and `large` hold a_n D_(n+2); the result
    passes from one to the other across the radii in `blend`.
    """

    density: float
    small: Array
    large: Array
    blend: tuple[float, float]

    def extinction(self, x: Array, band: int) -> Array:
        radius = x / (2 * MICROMETRE)
        share = np.clip((radius - self.blend[0]) / (self.blend[1] - self.blend[0]), 0, 1)
        share = share * share * (3 - 2 * share)
        small = polynomial(self.small[band], np.minimum(radius, self.blend[1]))
        efficiency = small + share * (polynomial(self.large[band], radius) - small)
        return 1.5 * efficiency / (self.density * x)

    def albedo(self, x: Array, band: int) -> Array:
        return 0 * x

    def asymmetry(self, x: Array, band: int) -> Array:
        return 0 * x


def chylek1992(
    phase: str = "ice",
    distribution: str | Distribution = "gamma",
    effective_variance: float | None = None,
    fit: str = "auto",
) -> Scheme:
    """The scheme for one phase and one shape of size distribution.

    The "quadratic" fit is Table 4's for droplets up to 20 um, and Table 6's for ice from 15 um.
    "small_particle" and "large_particle" are the older limits of Eqs. 5 and 7.
    """
    one_of(fit, "fit", FITS)
    shape = distribution_of(distribution, effective_variance)
    material, density, quadratic = _MATERIALS[phase]
    table = [row for row in coefficient_rows("chylek1992") if row["material"] == material]
    rows = {
        name: [row for row in table if row["fit"] == name] for name in ("tenth_order", quadratic)
    }
    spectrum = Samples(
        numbers(rows[quadratic], "wavelength_um") * MICROMETRE, linear_in="wavelength"
    )
    if fit in _LIMIT_RADII:
        limit = _older_limit(fit, spectrum, density, series(rows["tenth_order"], "a"))
        return Scheme("chylek1992", _CITATION, (limit,))
    factors = np.array([shape.shape_factor(power + 2) for power in range(11)])
    tail = factors[-1] ** 0.1
    if tail > _WIDEST_TAIL and fit != "quadratic":
        raise InputError(
            f"The size distribution (effective variance {shape.effective_variance:.3g}) has too "
            'long a tail for the tenth-order fit. Narrow it, or pass fit="quadratic".'
        )
    tenth, second = (series(part, "a") * factors for part in rows.values())
    blend = (_TAIL_RADII[0] / tail, _TAIL_RADII[1] / tail)
    largest = (_LARGEST_ICE if phase == "ice" else 24.0) / factors[2]
    if fit == "quadratic":
        small, large, radii = (
            second,
            second,
            (15.0 if phase == "ice" else _SMALLEST_RADIUS, largest),
        )
    elif fit == "auto" and phase == "ice":
        small, large, radii = tenth, second, (_SMALLEST_RADIUS, largest)
    else:
        small, large, radii = tenth, tenth, (_SMALLEST_RADIUS, blend[1])
    valid = (2 * MICROMETRE * radii[0], 2 * MICROMETRE * radii[1])
    fitted = Chylek1992(("lw",), spectrum, SIZE, valid, density, small, large, blend)
    return Scheme("chylek1992", _CITATION, (fitted,))


def _older_limit(fit: str, spectrum: Samples, density: float, tenth_order: Array) -> Fit:
    """Eq. 5, where Q_abs = a_1 r, or Eq. 7, where it is 1. Neither depends on the distribution."""
    first, last = _LIMIT_RADII[fit]
    terms, predictor = np.zeros((len(tenth_order), 2)), SIZE
    if fit == "large_particle":
        terms[:, 0] = 1
    else:
        # The paper has no table of this slope, so it is fitted to the tenth order.
        radii = np.linspace(first, last, 61)
        terms[:, 1] = [polynomial(row, radii) @ radii / (radii @ radii) for row in tenth_order]
        predictor = replace(SIZE, extinction_scale=None)  # k stays constant beyond the range
    valid = (2 * MICROMETRE * first, 2 * MICROMETRE * last)
    return Chylek1992(("lw",), spectrum, predictor, valid, density, terms, terms, (first, last))
