"""Hong et al. (2009): a habit mixture fitted on the bands of three radiation codes."""

from dataclasses import dataclass

from xcloudoptics.constants import GRAM, MICROMETRE, Array
from xcloudoptics.schemes.base import SIZE, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows, series
from xcloudoptics.schemes.polynomials import Formula, PolynomialFit, subtracted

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
class Hong2009(PolynomialFit):
    """Eqs. 4 and 5: polynomials in D_e (um) or its inverse, with k in m2 g-1."""

    a: Array
    b: Array
    c_small: Array
    c: Array
    c_large: Array
    d: Array
    d_large: Array

    def formulas(self, band: int) -> dict[str, Formula]:
        a, b = self.a[band], self.b[band]
        albedo = Formula([subtracted(1, b)], MICROMETRE)
        if self.regions == ("lw",):  # b is the absorption coefficient
            albedo = Formula([subtracted(a, b)], MICROMETRE, inverse=True, over=a)
        c, d = (self.c_small, self.c, self.c_large), (self.d, self.d_large)
        return {
            "extinction": Formula([a / GRAM], MICROMETRE, inverse=True),
            "albedo": albedo,
            "asymmetry": Formula([x[band] for x in c], MICROMETRE, steps=(SMALL_UP_TO, LARGE_FROM)),
            "delta_transmission": Formula([x[band] for x in d], MICROMETRE, steps=(LARGE_FROM,)),
        }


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
