"""What every single-particle solver returns: efficiencies, and a phase function.

Phase functions are held as the energy in fixed bins of the scattering angle.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, j1

from xcloudoptics.arguments import whole
from xcloudoptics.constants import Array

# Steps of 8 % resolve the diffraction peak; from 3 degrees on they are a quarter of a degree.
EDGES = np.radians([0, *np.geomspace(1e-4, 3, 134, endpoint=False), *np.linspace(3, 180, 709)])
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2
SOLID_ANGLES = np.sin(CENTRES) * np.sin(np.diff(EDGES) / 2)  # as shares of the sphere
_MOST_MOMENTS = 5000


class Optics(NamedTuple):
    """Efficiencies, and how the scattered light is spread."""

    extinction: float
    absorption: float  # not the albedo, whose distance from 1 would be lost to rounding
    asymmetry: float
    delta_transmission: float
    # The share of scattering in each angular bin, without the delta. Mie's is slow: it waits.
    angular: Callable[[], Array]


def blended(shares: Sequence[float], members: Sequence[Optics]) -> Optics:
    """Each quantity's weighted mean, for passing from one solver to another."""
    means = np.dot(shares, [member[:4] for member in members])

    def angular() -> Array:
        pairs = zip(shares, members, strict=True)
        return np.asarray(sum(share * member.angular() for share, member in pairs if share))

    return Optics(means[0], means[1], means[2], means[3], angular)


def with_asymmetry(optics: Optics, asymmetry: float) -> Optics:
    """The phase function is tilted to match, by a factor exp(c cos(angle)). It has no delta."""
    cosine = np.cos(CENTRES)

    def angular() -> Array:
        energy = optics.angular()

        def tilted(slope: float) -> Array:
            weighted = energy * np.exp(slope * cosine)
            return np.asarray(weighted / weighted.sum())

        return tilted(brentq(lambda slope: tilted(slope) @ cosine - asymmetry, -300, 300))

    return optics._replace(asymmetry=asymmetry, angular=angular)


@dataclass(frozen=True, eq=False, repr=False)
class PhaseFunction:
    """A phase function without delta transmission. Its mean over all directions is 1.

    With delta transmission f, the asymmetry factor is f + (1 - f) times the first Legendre moment.

    Parameters
    ----------
    values : numpy.ndarray
        The means over the bins of the scattering angle, along the last axis.

    Examples
    --------
    >>> import numpy as np
    >>> from xcloudoptics import scattering
    >>> phase = scattering.single_particle("sphere", 0.1e-6, 100e-6).phase_function
    >>> print(np.interp([0, 90, 180], phase.angle, phase.values).round(2))  # Rayleigh's
    [1.5  0.75 1.5 ]
    """

    values: Array

    @property
    def angle(self) -> Array:
        """The middle of each bin, in degrees."""
        return np.degrees(CENTRES)

    @property
    def edges(self) -> Array:
        """The bins' edges, in degrees."""
        return np.degrees(EDGES)

    def legendre_moments(self, count: int) -> Array:
        """Expand the phase function as P = sum (2 l + 1) c_l P_l.

        Parameters
        ----------
        count : int
            The number of moments, from 1 to 5000.

        Returns
        -------
        numpy.ndarray
            The moments c_l along the last axis. The first, c_0, is 1.

        Examples
        --------
        >>> from xcloudoptics import scattering
        >>> phase = scattering.single_particle("sphere", 0.1e-6, 100e-6).phase_function
        >>> print(abs(phase.legendre_moments(3)).round(2))
        [1.  0.  0.1]
        """
        count = whole(count, "count", 1, _MOST_MOMENTS)
        nodes, weights = np.polynomial.legendre.leggauss(3 + count // 300)
        angles = CENTRES[:, None] + np.diff(EDGES)[:, None] / 2 * nodes
        weights = weights * np.sin(angles)
        weights /= weights.sum(axis=1, keepdims=True)
        cosine, means = np.cos(angles), np.empty((count, CENTRES.size))
        earlier, legendre = np.zeros_like(cosine), np.ones_like(cosine)
        for order in range(count):
            means[order] = (weights * legendre).sum(axis=1)
            following = ((2 * order + 1) * cosine * legendre - order * earlier) / (order + 1)
            earlier, legendre = legendre, following
        moments = (self.values * SOLID_ANGLES) @ means.T
        return np.asarray(moments / moments[..., :1])

    def __repr__(self) -> str:
        return f"<PhaseFunction on {CENTRES.size} angles>"


def from_energy(energy: Array) -> PhaseFunction:
    return PhaseFunction(energy / energy.sum(axis=-1, keepdims=True) / SOLID_ANGLES)


def diffraction(size_parameter: float) -> Array:
    """The share of energy that a disc diffracts into each bin, with Kirchhoff's obliquity."""
    reach = 2 * size_parameter * np.sin(EDGES / 2)
    outside = j0(reach) ** 2 + j1(reach) ** 2
    energy = np.maximum(-np.diff(outside), 0) * np.cos(CENTRES / 2) ** 4
    return np.asarray(energy / energy.sum())
