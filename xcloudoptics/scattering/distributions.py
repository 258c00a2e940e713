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
    """An observed size distribution. Particles are spread evenly within each bin.

    Parameters
    ----------
    edges : array_like
        The rising edges of the bins, as maximum dimensions in m.
    numbers : array_like
        The whole count in each bin, in any unit such as m-3. It is not a density per unit of size.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> observed = scattering.Binned(edges=[20e-6, 50e-6, 100e-6], numbers=[900, 100])
    >>> observed.numbers.size
    2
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
    """The size distribution that follows from the ice water content and the temperature.

    A particle of maximum dimension D has the mass a D^b, whatever its habit. The default law is
    that of Cotton et al. (2013).

    Parameters
    ----------
    mass_coefficient : float
        The factor a, for a mass in kg and D in m.
    mass_exponent : float
        The exponent b, from 1.5 to 3.
    regime : str
        "tropical" or "midlatitude".

    References
    ----------
    Field et al. (2007), J. Atmos. Sci. 64.

    Cotton et al. (2013), Quart. J. Roy. Meteor. Soc. 139, 1923-1934, doi:10.1002/qj.2058.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> scattering.Field2007(mass_coefficient=0.04)
    Field2007(mass_coefficient=0.04, mass_exponent=2.0, regime='tropical')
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
        """Compute the number of particles per volume of air and per unit of size.

        Parameters
        ----------
        max_dimension : array_like
            The maximum dimension, in m.
        ice_water_content : array_like
            The ice water content, in kg m-3.
        temperature : array_like
            The temperature, in K.

        Returns
        -------
        float or numpy.ndarray
            dN/dD, in m-4. The three arguments are broadcast together.

        References
        ----------
        Field et al. (2007), J. Atmos. Sci. 64.

        Examples
        --------
        >>> from xcloudoptics import scattering
        >>> print(f"{scattering.Field2007().number_density(100e-6, 1e-5, 230):.2e}")
        9.76e+07
        """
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
