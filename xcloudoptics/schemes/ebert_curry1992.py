"""Ebert and Curry (1992): hexagonal columns, which in the longwave only absorb."""

from dataclasses import dataclass

from xcloudoptics.constants import GRAM, MICROMETRE, Array
from xcloudoptics.schemes.base import SIZE, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows, series
from xcloudoptics.schemes.polynomials import Formula, PolynomialFit, subtracted
from xcloudoptics.schemes.relations import DIAMETER_PER_GENERALISED_SIZE

_UNIT = 1.0315 * DIAMETER_PER_GENERALISED_SIZE * MICROMETRE  # the D_e of their radius of 1 um
FITTED_SIZES = (13 * _UNIT, 130 * _UNIT)


@dataclass(frozen=True, eq=False)
class EbertCurry1992(PolynomialFit):
    """With r in um: k = a0 + a1 / r m2 g-1, w = 1 - b0 - b1 r, g = c0 + c1 r.

    In the longwave k is the absorption coefficient, and w and g are 0.
    """

    a: Array
    b: Array
    c: Array

    def formulas(self, band: int) -> dict[str, Formula]:
        scatters = 1 if self.regions == ("sw",) else 0
        return {
            "extinction": Formula([self.a[band] / GRAM], _UNIT, inverse=True),
            "albedo": Formula([subtracted(scatters, self.b[band])], _UNIT),
            "asymmetry": Formula([self.c[band]], _UNIT),
        }


def ebert_curry1992() -> Scheme:
    fits = tuple(
        EbertCurry1992((region,), bands, SIZE, FITTED_SIZES, *(series(rows, x) for x in "abc"))
        for region, bands, rows in by_region(coefficient_rows("ebert_curry1992"))
    )
    return Scheme("ebert_curry1992", "Ebert and Curry (1992), J. Geophys. Res. 97, 3831-3836", fits)
