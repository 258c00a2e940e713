"""Hong et al. (2009): a habit mixture fitted on the bands of three radiation codes."""

from dataclasses import dataclass

import numpy as np

from xcloudoptics.constants import GRAM, MICROMETRE, Array
from xcloudoptics.schemes.base import SIZE, Fit, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows, polynomial, series

# The paper gives no range. At 10 um some longwave bands have albedos of -0.15 and 1.26.
FITTED_SIZES = {
    "sw": (10 * MICROMETRE, 250 * MICROMETRE),
    "lw": (16 * MICROMETRE, 250 * MICROMETRE),
}
# Where the piecewise fits change, in um. The slack keeps "40 um" and "200 um" on the paper's
# side of each step after conversion to metres or to single precision.
SMALL_UP_TO = 40 * (1 + 1e-6)
LARGE_FROM = 200 * (1 - 1e-6)


@dataclass(frozen=True, eq=False)
class Hong2009(Fit):
    """Eqs. 4 and 5: polynomials in D_e (um) or its inverse, with k in m2 g-1."""

    a: Array
    b: Array
    c_small: Array
    c: Array
    c_large: Array
    d: Array
    d_large: Array

    def extinction(self, x: Array, band: int) -> Array:
        return polynomial(self.a[band] / GRAM, MICROMETRE / x)

    def albedo(self, x: Array, band: int) -> Array:
        if self.regions == ("sw",):
            return 1 - polynomial(self.b[band], x / MICROMETRE)
        inverse = MICROMETRE / x
        return 1 - polynomial(self.b[band], inverse) / polynomial(self.a[band], inverse)

    def asymmetry(self, x: Array, band: int) -> Array:
        size = x / MICROMETRE
        small, middle, large = (
            polynomial(c[band], size) for c in (self.c_small, self.c, self.c_large)
        )
        return np.where(size <= SMALL_UP_TO, small, np.where(size < LARGE_FROM, middle, large))

    def delta_transmission(self, x: Array, band: int) -> Array:
        size = x / MICROMETRE
        small, large = polynomial(self.d[band], size), polynomial(self.d_large[band], size)
        return np.where(size < LARGE_FROM, small, large)


def hong2009(band_set: str) -> Scheme:
    """The scheme on the bands of Ebert and Curry ("eb"), Fu ("fu") or Chou ("chou")."""
    table = [row for row in coefficient_rows("hong2009") if row["band_set"] == band_set]
    letters = ("a", "b", "c_small", "c", "c_large", "d", "d_large")
    fits = tuple(
        Hong2009((region,), bands, SIZE, FITTED_SIZES[region], *(series(rows, x) for x in letters))
        for region, bands, rows in by_region(table)
    )
    citation = "Hong et al. (2009), J. Climate 22, 6287-6312, doi:10.1175/2009JCLI2844.1"
    return Scheme(f"hong2009_{band_set}", citation, fits)
