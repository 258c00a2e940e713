"""Fu (1996) and Fu et al. (1998): hexagonal columns, on RRTMG's bands."""

from dataclasses import dataclass

import numpy as np

from xcloudoptics.constants import GRAM, MICROMETRE, Array
from xcloudoptics.schemes.base import SIZE, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows, series
from xcloudoptics.schemes.polynomials import Formula, PolynomialFit, subtracted
from xcloudoptics.schemes.relations import DIAMETER_PER_GENERALISED_SIZE

FITTED_SIZES = (14 * MICROMETRE, 170 * MICROMETRE)
_UNIT = DIAMETER_PER_GENERALISED_SIZE * MICROMETRE  # the D_e of a D_ge of 1 um


@dataclass(frozen=True, eq=False)
class Fu1996(PolynomialFit):
    """With s = D_ge in um: k = a(1/s) m2 g-1 and g = c(s), each a polynomial.

    Shortwave: w = 1 - b(s). Longwave: the absorption coefficient is b(s) / s.
    """

    a: Array
    b: Array
    c: Array

    def formulas(self, band: int) -> dict[str, Formula]:
        a, b = self.a[band], self.b[band]
        albedo = Formula([subtracted(1, b)], _UNIT)
        if self.regions == ("lw",):  # 1 - b(s) / (s a(1/s)), with s^2 above and below
            albedo = Formula([subtracted(a[::-1], np.append(0, b))], _UNIT, over=a[::-1])
        return {
            "extinction": Formula([a / GRAM], _UNIT, inverse=True),
            "albedo": albedo,
            "asymmetry": Formula([self.c[band]], _UNIT),
        }


def fu1996() -> Scheme:
    fits = tuple(
        Fu1996((region,), bands, SIZE, FITTED_SIZES, *(series(rows, letter) for letter in "abc"))
        for region, bands, rows in by_region(coefficient_rows("fu1996"))
    )
    citation = "Fu (1996), J. Climate 9, 2058-2082; Fu et al. (1998), J. Climate 11, 2223-2237"
    return Scheme("fu1996", citation, fits)
