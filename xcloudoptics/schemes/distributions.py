"""Size distributions of spheres, known by their moments (Chylek et al. 1992, Table 1)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xcloudoptics.arguments import one_within
from xcloudoptics.errors import InputError


class Distribution(ABC):
    """Only the shape counts: it is stretched to each cell's effective radius."""

    @abstractmethod
    def log_moment(self, order: int) -> float:
        """Compute the logarithm of the moment m_k, the integral of r^k n(r).

        Parameters
        ----------
        order : int
            The order k of the moment.

        Returns
        -------
        float
            The logarithm, for a distribution of arbitrary number and scale.

        Examples
        --------
        >>> import xcloudoptics as xco
        >>> round(xco.ModifiedGamma(alpha=2).log_moment(1), 3)  # ln 3!
        1.792
        """

    def shape_factor(self, order: int) -> float:
        """Compute D_k = m_k / (m_3 r_eff^(k - 3)), which depends only on the shape.

        Parameters
        ----------
        order : int
            The order k of the moment.

        Returns
        -------
        float
            The factor D_k, which has no unit.

        References
        ----------
        Chylek et al. (1992), J. Atmos. Sci. 49, 1459-1472, Table 1.

        Examples
        --------
        >>> import xcloudoptics as xco
        >>> round(xco.ModifiedGamma(alpha=7).shape_factor(4), 3)
        1.1
        """
        second, third = self.log_moment(2), self.log_moment(3)
        return math.exp(min(self.log_moment(order) - third - (order - 3) * (third - second), 700))

    @property
    def effective_variance(self) -> float:
        """The variance of the radius, weighted by area, over the square of the effective radius."""
        return self.shape_factor(4) - 1


@dataclass(frozen=True)
class ModifiedGamma(Distribution):
    """The size distribution n(r) = A r^alpha exp(-beta r^gamma).

    Only the shape is given here. A and beta follow from a cloud's amount and effective size.

    Parameters
    ----------
    alpha : float
        The power of r, above -3. A larger value makes the distribution narrower.
    gamma : float
        The power of r in the exponential, above 0. With 1, this is the gamma distribution.

    References
    ----------
    Chylek et al. (1992), J. Atmos. Sci. 49, 1459-1472, Table 1.

    Examples
    --------
    >>> import xcloudoptics as xco
    >>> round(xco.ModifiedGamma(alpha=7).effective_variance, 3)
    0.1
    """

    alpha: float
    gamma: float = 1.0

    def __post_init__(self) -> None:
        if not (-3 < self.alpha < 1e6 and 0.01 < self.gamma < 1e3):
            raise InputError(f"{self} needs alpha above -3 and a positive gamma.")

    def log_moment(self, order: int) -> float:
        return math.lgamma((self.alpha + order + 1) / self.gamma)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """A size distribution of one or more lognormal modes.

    Parameters
    ----------
    numbers : sequence of float
        The number of particles in each mode, in any unit.
    median_radii : sequence of float
        The median radius of each mode, in m.
    widths : sequence of float
        The standard deviation of ln r in each mode.

    References
    ----------
    Chylek et al. (1992), J. Atmos. Sci. 49, 1459-1472, Table 1.

    Examples
    --------
    >>> import xcloudoptics as xco
    >>> droplets = xco.Lognormal(numbers=[1], median_radii=[8e-6], widths=[0.3])
    >>> print(f"{droplets.effective_radius:.2e} m")
    1.00e-05 m
    """

    numbers: Sequence[float]
    median_radii: Sequence[float]
    widths: Sequence[float]

    def __post_init__(self) -> None:
        for name in ("numbers", "median_radii", "widths"):
            object.__setattr__(self, name, tuple(map(float, np.atleast_1d(getattr(self, name)))))
        modes = (self.numbers, self.median_radii, self.widths)
        if len(set(map(len, modes))) > 1 or not self.numbers or not (np.array(modes) > 0).all():
            raise InputError(f"{self} needs one positive number, radius and width for each mode.")
        if max(self.median_radii) > 0.01:
            raise InputError(f"{self} needs its median radii in metres, such as 10e-6.")

    def log_moment(self, order: int) -> float:
        terms = np.log(self.numbers) + order * np.log(self.median_radii)
        return float(np.logaddexp.reduce(terms + 0.5 * (order * np.array(self.widths)) ** 2))

    @property
    def effective_radius(self) -> float:
        """The third moment of the radius over the second, in m."""
        return math.exp(self.log_moment(3) - self.log_moment(2))


def distribution_of(kind: "str | Distribution", effective_variance: float | None) -> Distribution:
    if isinstance(kind, Distribution):
        if effective_variance is not None:
            raise InputError(f"{kind} has its own variance. Leave effective_variance out.")
        return kind
    given = 0.1 if effective_variance is None else effective_variance
    variance = one_within(given, "effective_variance", (1e-5, 1))
    if kind == "gamma":
        return ModifiedGamma(1 / variance - 3)
    if kind == "lognormal":
        return Lognormal([1.0], [1e-6], [math.sqrt(math.log1p(variance))])
    raise InputError(
        f'distribution={kind!r} is unknown. Pass "gamma", "lognormal", an xco.ModifiedGamma or '
        "an xco.Lognormal."
    )
