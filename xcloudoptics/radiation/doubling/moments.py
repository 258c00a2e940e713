"""A phase function that is known only by its first Legendre moments."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.radiation.doubling.legendre import legendre_sums
from xcloudoptics.radiation.doubling.truncation import series_terms, without_peak

MORE_MOMENTS = (
    "Pass moments until they have died away: hundreds for Henyey-Greenstein "
    "(g ** np.arange(500)), and thousands for crystals."
)
_CONVENTION = "Pass c_l of P = sum (2 l + 1) c_l P_l, without the factor 2 l + 1, from c_0 = 1."
_ROUNDING = 1e-6
_TESTED = 33  # how many are tested against each other
_SLACK = 1e-3  # lets moments pass that were printed to five decimals


def check_moments(moments: Array) -> None:
    """Refuses moments (last axis) that belong to no function that is positive with a mean of 1."""
    rows = moments.reshape(-1, moments.shape[-1])
    rows = rows[~np.isnan(rows).any(axis=1)]
    if (wrong := np.abs(rows[:, 0] - 1) > _ROUNDING).any():
        raise InputError(f"legendre_moments starts with {rows[wrong, 0][0]:g}. {_CONVENTION}")
    if (largest := np.abs(rows).max(initial=0)) > 1 + _ROUNDING:
        raise InputError(
            f"legendre_moments reaches {largest:g} in size, but no phase function has a moment "
            f"beyond 1. {_CONVENTION}"
        )
    # Caratheodory and Toeplitz: the matrix of the means of cos((j - k) angle) is never negative.
    count = min(rows.shape[1], _TESTED)
    lag = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    for first in range(0, len(rows), 1000):
        cosines = rows[first : first + 1000, :count] @ _to_cosine_moments(count)
        try:
            np.linalg.cholesky(cosines[:, lag] + _SLACK * np.eye(count))
        except np.linalg.LinAlgError:
            raise InputError(
                "No phase function has these legendre_moments: it would be negative at some "
                f"angles. Do not pad them with zeros. {MORE_MOMENTS}"
            ) from None


def summed(moments: Array, streams: int, cosine: Array) -> Array:
    """The phase functions of (layer, moment), as (layer, cosine).

    Moments that the streams can carry are the whole function. A longer series is taken to go on:
    what is left of it at its end is a forward peak, which would only ring if it were summed.
    """
    if moments.shape[-1] > streams:
        moments = without_peak(moments)
    return np.asarray(legendre_sums(np.ascontiguousarray(moments), np.ascontiguousarray(cosine)))


@cache
def _to_cosine_moments(count: int) -> Array:
    cosine, weight = leggauss(count)
    harmonics = np.cos(np.outer(np.arccos(cosine), np.arange(count)))
    return np.asarray((series_terms(cosine, count) * weight / 2) @ harmonics)
