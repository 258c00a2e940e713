"""Edwards et al. (2007): rough aggregates, as in the Unified Model's GA3 spectral files."""

from dataclasses import dataclass

from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.schemes.base import SIZE, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows, series
from xcloudoptics.schemes.polynomials import Formula, PolynomialFit, subtracted
from xcloudoptics.tables import numbers

FITTED_SIZES = (7 * MICROMETRE, 170 * MICROMETRE)


@dataclass(frozen=True, eq=False)
class Edwards2007(PolynomialFit):
    """With s = D_e / scale: k = a(1/s) m2 kg-1, w = 1 - b(s), g = c(s), each a polynomial."""

    scale: Array
    a: Array
    b: Array
    c: Array

    def formulas(self, band: int) -> dict[str, Formula]:
        scale = self.scale[band]
        return {
            "extinction": Formula([self.a[band]], scale, inverse=True),
            "albedo": Formula([subtracted(1, self.b[band])], scale),
            "asymmetry": Formula([self.c[band]], scale),
        }


def edwards2007() -> Scheme:
    fits = tuple(
        Edwards2007(
            (region,),
            bands,
            SIZE,
            FITTED_SIZES,
            numbers(rows, "scale_um") * MICROMETRE,
            *(series(rows, letter) for letter in "abc"),
        )
        for region, bands, rows in by_region(coefficient_rows("edwards2007"))
    )
    citation = "Edwards et al. (2007), Atmos. Res. 83, 19-35, doi:10.1016/j.atmosres.2006.03.002"
    return Scheme("edwards2007", citation, fits, size_relation="edwards2007")
