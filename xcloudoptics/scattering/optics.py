"""What every single-particle solver returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xcloudoptics.constants import Array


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
