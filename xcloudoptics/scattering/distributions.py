"""Numbers of particles by maximum dimension."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcloudoptics.arguments import one_of, one_within, rising, within
from xcloudoptics.constants import FREEZING_POINT, Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering.habits import SIZES
from xcloudoptics.schemes.distributions import Lognormal, ModifiedGamma

# phi(x) = k0 exp(-l0 x) + k1 x^nu exp(-l1 x), as (k0, l0, k1, nu, l1).
_REGIMES = {
    "tropical": (152.0, 12.4, 3.28, -0.78, 1.94),
    "midlatitude": (141.0, 16.8, 102.0, 2.07, 4.82),
}
_CONTENTS = (1e-12, 2e-2)  # kg m-3
_TEMPERATURES = (170.0, 280.0)  # K


@dataclass(frozen=True, eq=False)
class Binned:
    """Observed numbers: one for each bin between `edges`, the maximum dimensions in m.

    Each is the bin's whole count (in m-3, say), not a density per unit of size. Particles are
    spread evenly within a bin.
    """

    edges: Any
    numbers: Any

    def __post_init__(self) -> None:
        edges = rising(self.edges, "edges", (0.0, SIZES[1]), "m")
        numbers = within(self.numbers, "numbers", (0.0, 1e30))
        if numbers.shape != (edges.size - 1,) or not numbers.any():
            raise InputError(
                f"{edges.size} edges need {edges.size - 1} numbers, not all of them 0."
            )
        object.__setattr__(self, "edges", edges)
        object.__setattr__(self, "numbers", numbers)


@dataclass(frozen=True)
class Field2007:
    """Field et al. (2007), J. Atmos. Sci. 64: sizes from the ice water content and temperature.

    A particle weighs `mass_coefficient` D^`mass_exponent` in SI, whatever its habit. The default is
    Cotton et al.'s (2013) law. `regime` is "tropical" or "midlatitude".
    """

    mass_coefficient: float = 0.0257
    mass_exponent: float = 2.0
    regime: str = "tropical"

    def __post_init__(self) -> None:
        one_of(self.regime, "regime", _REGIMES)
        exponent = one_within(self.mass_exponent, "mass_exponent", (1.5, 3.0))
        # Any law for ice gives a particle of 1 mm between 1 ug and 1 mg.
        bounds = (1e-9 / 1e-3**exponent, 1e-6 / 1e-3**exponent)
        one_within(self.mass_coefficient, "mass_coefficient", bounds, "in SI")

    def number_density(
        self, max_dimension: ArrayLike, ice_water_content: ArrayLike, temperature: ArrayLike
    ) -> Any:
        """dN/dD in m-4, from sizes in m, contents in kg m-3 and temperatures in K."""
        size = within(max_dimension, "max_dimension", (1e-9, 10.0), "m")
        content = within(ice_water_content, "ice_water_content", _CONTENTS, "kg m-3")
        celsius = within(temperature, "temperature", _TEMPERATURES, "K") - FREEZING_POINT
        second = content / self.mass_coefficient
        if self.mass_exponent != 2:
            factor, power = _moment_law(self.mass_exponent, celsius)
            second = (second / factor) ** (1 / power)
        factor, power = _moment_law(3, celsius)
        third = factor * second**power
        k0, l0, k1, nu, l1 = _REGIMES[self.regime]
        x = size * second / third
        return (k0 * np.exp(-l0 * x) + k1 * x**nu * np.exp(-l1 * x)) * second**4 / third**3


def _moment_law(n: float, celsius: Array) -> tuple[Array, float]:
    """M_n = factor M_2^power."""
    slope = -0.0360722 + 0.015083 * n + 0.00149453 * n**2
    factor = np.exp(13.6078 - 7.76062 * n + 0.478694 * n**2 + slope * celsius)
    return factor, 0.806856 + 0.00581022 * n + 0.0456723 * n**2


Stretchable = ModifiedGamma | Lognormal
SizeDistribution = Stretchable | Binned | Field2007


def stretched_numbers(shape: Stretchable, scale: float, edges: Array) -> Array:
    """Numbers between `edges`, up to a factor, when the area-weighted mean size is `scale`."""
    log_mean = shape.log_moment(3) - shape.log_moment(2)
    log_size = np.log(np.sqrt(edges[1:] * edges[:-1]) / scale) + log_mean
    if isinstance(shape, ModifiedGamma):
        logs = (shape.alpha + 1) * log_size - np.exp(np.minimum(shape.gamma * log_size, 700))
    else:
        modes = zip(shape.numbers, shape.median_radii, shape.widths, strict=True)
        terms = [np.log(n / w) - ((log_size - np.log(r)) / w) ** 2 / 2 for n, r, w in modes]
        logs = np.logaddexp.reduce(terms)
    return np.asarray(np.exp(logs - logs.max()) * np.diff(np.log(edges)))


def binned_numbers(binned: Binned, edges: Array) -> Array:
    """`edges` must include the bins' own."""
    density = np.concatenate([[0], binned.numbers / np.diff(binned.edges), [0]])
    return np.asarray(density[np.searchsorted(binned.edges, edges[:-1], "right")] * np.diff(edges))
