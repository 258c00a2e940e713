"""Yang et al. (2001): cirrus in the infrared window, 8 to 13 um."""

from dataclasses import dataclass

from xcloudoptics.constants import ICE_DENSITY, MICROMETRE, Array
from xcloudoptics.schemes.base import SIZE, Fit, Scheme
from xcloudoptics.schemes.coefficients import coefficient_rows, polynomial, series
from xcloudoptics.spectrum import Samples
from xcloudoptics.tables import numbers

FITTED_SIZES = (10 * MICROMETRE, 160 * MICROMETRE)


@dataclass(frozen=True, eq=False)
class Yang2001(Fit):
    """Eqs. 22, 24 and 25, with D_e in um: Q = eta(1/D_e), w = zeta(1/D_e), g = c D_e^d.

    The mass extinction coefficient is 3 Q / (2 rho D_e).
    """

    eta: Array
    zeta: Array
    factor: Array
    exponent: Array

    def extinction(self, x: Array, band: int) -> Array:
        return 1.5 * polynomial(self.eta[band], MICROMETRE / x) / (ICE_DENSITY * x)

    def albedo(self, x: Array, band: int) -> Array:
        return polynomial(self.zeta[band], MICROMETRE / x)

    def asymmetry(self, x: Array, band: int) -> Array:
        return self.factor[band] * (x / MICROMETRE) ** self.exponent[band]


def yang2001() -> Scheme:
    rows = coefficient_rows("yang2001")
    fit = Yang2001(
        ("lw",),
        Samples(numbers(rows, "wavelength_um") * MICROMETRE, linear_in="wavelength"),
        SIZE,
        FITTED_SIZES,
        series(rows, "eta"),
        series(rows, "zeta"),
        numbers(rows, "g_factor"),
        numbers(rows, "g_exponent"),
    )
    citation = "Yang et al. (2001), J. Quant. Spectrosc. Radiat. Transfer 70, 473-504"
    return Scheme("yang2001", citation, (fit,))
