"""Chou et al. (2002) in the shortwave and Chou et al. (1999) in the longwave: Goddard's ice."""

from dataclasses import dataclass

from xcloudoptics.constants import GRAM, MICROMETRE, Array
from xcloudoptics.schemes.base import SIZE, Fit, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows, polynomial, series
from xcloudoptics.tables import numbers

# The range is ours. Past it the extinction from 18.5 to 29 um falls fast, to 0 at 228 um.
FITTED_SIZES = (20 * MICROMETRE, 150 * MICROMETRE)
_UNIT = 2 * MICROMETRE  # the D_e of an effective radius of 1 um


@dataclass(frozen=True, eq=False)
class Chou2002(Fit):
    """With r in um: k = a0 + a1 / r^power m2 g-1, and g = c(r), a polynomial.

    Shortwave: w = 1 - b(r). Longwave: w = b(r). Hong et al. (2009) give the forms in Table 2.
    """

    a: Array
    power: Array
    b: Array
    c: Array

    def extinction(self, x: Array, band: int) -> Array:
        return polynomial(self.a[band] / GRAM, (_UNIT / x) ** float(self.power[band]))

    def albedo(self, x: Array, band: int) -> Array:
        value = polynomial(self.b[band], x / _UNIT)
        return 1 - value if self.regions == ("sw",) else value

    def asymmetry(self, x: Array, band: int) -> Array:
        return polynomial(self.c[band], x / _UNIT)


def chou2002() -> Scheme:
    fits = []
    for region, bands, rows in by_region(coefficient_rows("chou2002")):
        a, b, c = (series(rows, letter) for letter in "abc")
        fits.append(Chou2002((region,), bands, SIZE, FITTED_SIZES, a, numbers(rows, "power"), b, c))
    citation = (
        "Chou et al. (2002), J. Geophys. Res. 107(D21), 4600; "
        "Chou et al. (1999), J. Climate 12, 159-169"
    )
    return Scheme("chou2002", citation, tuple(fits))
