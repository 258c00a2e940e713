"""Baran et al. (2014): optics tied to the ice mixing ratio, with no size."""

from dataclasses import dataclass

from xcloudoptics.constants import Array
from xcloudoptics.schemes.base import MIXING_RATIO, Fit, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows
from xcloudoptics.tables import numbers

FITTED_MIXING_RATIOS = (1e-9, 4e-3)


@dataclass(frozen=True, eq=False)
class Baran2014(Fit):
    """Eqs. 4-7: k = a, w = b / a, g = c q^d, with q the in-cloud mixing ratio.

    The paper's K_ext = a q is per kilogram of air, so a is per kilogram of ice.
    """

    a: Array
    b: Array
    c: Array
    d: Array

    # Adding 0 x gives a constant the shape of x, and its missing values.
    def extinction(self, x: Array, band: int) -> Array:
        return self.a[band] + 0 * x

    def albedo(self, x: Array, band: int) -> Array:
        return self.b[band] / self.a[band] + 0 * x

    def asymmetry(self, x: Array, band: int) -> Array:
        return self.c[band] * x ** self.d[band]


def baran2014() -> Scheme:
    fits = tuple(
        Baran2014(
            (region,),
            bands,
            MIXING_RATIO,
            FITTED_MIXING_RATIOS,
            *(numbers(rows, letter) for letter in "abcd"),
        )
        for region, bands, rows in by_region(coefficient_rows("baran2014"))
    )
    citation = "Baran et al. (2014), J. Climate 27, 7725-7752, doi:10.1175/JCLI-D-13-00700.1"
    return Scheme("baran2014", citation, fits)
