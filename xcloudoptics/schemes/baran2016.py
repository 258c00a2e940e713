"""Baran et al. (2016): optics tied to the ice mixing ratio and temperature, with no size."""

from dataclasses import dataclass, replace

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.schemes.base import (
    COUPLED,
    Policy,
    Scheme,
    State,
    TemperatureFit,
)
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows
from xcloudoptics.tables import numbers

FITTED_MIXING_RATIOS = (0.0, 1e-3)
_REFERENCE_TEMPERATURE = 250.0  # K; any would do


def _inverse_fourth_power(state: State, _held: Array, _policy: Policy) -> Array:
    return (_REFERENCE_TEMPERATURE / state["temperature"]) ** 4


# Every band's extinction goes as T^-4, so that factor is applied exactly, outside the tables.
PREDICTOR = replace(COUPLED, extinction_scale=_inverse_fourth_power)


@dataclass(frozen=True, eq=False)
class Baran2016(TemperatureFit):
    """k = a / T^4 m2 kg-1, w = b + c q T (at most 1), g = d + e q T."""

    a: Array
    b: Array
    c: Array
    d: Array
    e: Array

    temperature_nodes = (150.0, 240.0, 330.0)  # w and g are straight lines in T

    def extinction(self, x: Array, band: int) -> Array:
        return self.a[band] / _REFERENCE_TEMPERATURE**4 + 0 * x

    def albedo(self, x: Array, band: int) -> Array:
        return np.minimum(self.b[band] + self.c[band] * x * self.temperature, 1.0)

    def asymmetry(self, x: Array, band: int) -> Array:
        return self.d[band] + self.e[band] * x * self.temperature


def baran2016() -> Scheme:
    fits = tuple(
        Baran2016(
            (region,), bands, PREDICTOR, FITTED_MIXING_RATIOS, *(numbers(rows, x) for x in "abcde")
        )
        for region, bands, rows in by_region(coefficient_rows("baran2016"))
    )
    return Scheme("baran2016", "Baran et al. (2016), J. Climate 29, 5299-5316", fits)
