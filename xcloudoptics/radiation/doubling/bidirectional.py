"""xco.bidirectional_reflectance()"""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcloudoptics.constants import Array
from xcloudoptics.errors import AssumptionWarning, InputError
from xcloudoptics.radiation.doubling.broadcasting import HORIZON, over_columns
from xcloudoptics.radiation.doubling.moments import MORE_MOMENTS, check_moments, summed
from xcloudoptics.radiation.doubling.ordinates import check_streams
from xcloudoptics.radiation.doubling.radiance import Geometry, Stack, reflectance, single_scattering
from xcloudoptics.radiation.doubling.truncation import Truncation, check_truncation, truncated

# Each argument's range, and how many of its last axes are not columns.
_ARGUMENTS = {
    "optical_depth": (0, 1e6, 1),
    "single_scattering_albedo": (0, 1, 1),
    "legendre_moments": (-np.inf, np.inf, 2),
    "surface_albedo": (0, 1, 0),
    "solar_zenith": (0, 180, 0),
    "view_zenith": (0, HORIZON, 0),
    "relative_azimuth": (-360, 360, 0),
}
_ALL_ROUND = np.cos(np.radians(np.arange(181)))
_NOTICEABLE = 0.005  # of a reflectance
_DIED_AWAY = 1e-4  # a bound on what the last moments add to the phase function


def bidirectional_reflectance(
    optical_depth: ArrayLike,
    single_scattering_albedo: ArrayLike,
    legendre_moments: ArrayLike,
    solar_zenith: ArrayLike,
    view_zenith: ArrayLike,
    relative_azimuth: ArrayLike,
    surface_albedo: ArrayLike = 0.0,
    streams: int = 32,
    *,
    truncation: Truncation = "delta-fit",
) -> Any:
    """pi I / (mu0 F0) above plane-parallel layers on a Lambertian surface, by adding-doubling.

    The method of Yang et al. (2001, J. Geophys. Res. 106, appendix), with single scattering from
    the whole phase function. Axes before those named below are columns, which broadcast against
    the angles as in NumPy. A column is solved once for all its angles, so ask for them together.

    Parameters
    ----------
    optical_depth, single_scattering_albedo : (..., layer), from the top. A number serves for all.
    legendre_moments : (..., layer, moment), or (moment,) for all layers: c_l in
        P = sum (2 l + 1) c_l P_l, so that c_0 is 1 and c_1 is the asymmetry factor. Pass them
        until they have died away, however few the streams.
    solar_zenith, view_zenith, relative_azimuth : in degrees. An azimuth of 180 is backscatter.
    surface_albedo : from 0 to 1.
    streams : an even number from 4 to 128, over both hemispheres.
    truncation : of the forward peak, "delta-fit" or "delta-m".

    Returns
    -------
    An array, or a number. It is NaN where the sun is on or below the horizon, or an input is NaN.
    """
    streams = check_streams(streams)
    check_truncation(truncation)
    optics = (optical_depth, single_scattering_albedo, legendre_moments, surface_albedo)
    given = (*optics, solar_zenith, view_zenith, relative_azimuth)
    arrays = _aligned(dict(zip(_ARGUMENTS, given, strict=True)))
    check_moments(arrays[2])
    doubts: list[float] = []
    result = over_columns(partial(_column, streams, truncation, doubts), arrays[:4], arrays[4:])
    if (doubt := max(doubts, default=0)) > _NOTICEABLE:
        warnings.warn(
            f"The {arrays[2].shape[-1]} legendre_moments end too soon: the last two alone change "
            f"a reflectance by {doubt:.1%}. {MORE_MOMENTS}",
            AssumptionWarning,
            stacklevel=2,
        )
    return result[()]


def _column(
    streams: int,
    truncation: Truncation,
    doubts: list[float],
    geometry: Geometry,
    depth: Array,
    albedo: Array,
    moments: Array,
    surface_albedo: Array,
) -> Array:
    moments = moments / moments[:, :1]
    phase, cosine = partial(_positive_sum, moments, streams), geometry.scattering_cosine
    depth, albedo, _ = np.broadcast_arrays(depth, albedo, moments[:, 0])
    scattering = (depth * albedo)[:, None]
    kept = truncated(truncation, streams, moments, partial(summed, moments, streams))
    stack = Stack(depth * (1 - albedo), scattering * kept, scattering * phase(cosine))
    result = reflectance(stack, surface_albedo, geometry)
    if moments.shape[-1] <= streams:
        phase(_ALL_ROUND)
    elif np.abs(moments[:, -3:]).max() * moments.shape[-1] ** 2 > _DIED_AWAY:
        for fewer in (moments[:, :-1], moments[:, :-2]):
            change = stack.exact - scattering * summed(fewer, 0, cosine)
            effect = single_scattering(stack._replace(exact=change), geometry)
            doubts.append(np.max(np.abs(effect) / np.maximum(result, 1e-12)))
    return result


def _positive_sum(moments: Array, streams: int, cosine: Array) -> Array:
    values = summed(moments, streams, cosine)
    if values.min() < -1e-6:
        angle = np.degrees(np.arccos(cosine[values.min(axis=0).argmin()]))
        raise InputError(
            f"The {moments.shape[-1]} legendre_moments sum to a phase function that is negative "
            f"({values.min():.2g}) at {angle:.0f} degrees. {MORE_MOMENTS}"
        )
    return np.maximum(values, 0)


def _aligned(given: dict[str, Any]) -> list[Array]:
    """The arguments as checked arrays, with equal numbers of column axes."""
    arrays = [_checked(name, value) for name, value in given.items()]
    own = [axes for *_, axes in _ARGUMENTS.values()]
    rank = max(0, *(array.ndim - axes for array, axes in zip(arrays, own, strict=True)))
    padded = [
        array.reshape((1,) * (rank + axes - array.ndim) + array.shape)
        for array, axes in zip(arrays, own, strict=True)
    ]
    try:
        np.broadcast_shapes(*(array.shape[:rank] for array in padded))
        (layers,) = np.broadcast_shapes(*(array.shape[rank : rank + 1] for array in padded))
    except ValueError:
        layers = 0
    if not layers or not arrays[2].ndim or not arrays[2].shape[-1]:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(given, arrays, strict=True))
        raise InputError(
            f"These shapes do not fit: {shapes}. Pass (..., layer) for the first two and "
            "(..., layer, moment) for the third, with leading axes that broadcast against the rest."
        )
    _check_labels(given)
    return padded


def _checked(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a number or a regular array of numbers.") from None
    if np.ma.is_masked(value):
        array = np.where(value.mask, np.nan, array)
    least, most, _ = _ARGUMENTS[name]
    if (wrong := array[(array < least) | (array > most)]).size:
        unit = " degrees" * (most in (HORIZON, 180, 360))
        raise InputError(f"{name} reaches {wrong[0]:.9g}. Pass {least:g} to {most:g}{unit}.")
    return array


def _check_labels(given: dict[str, Any]) -> None:
    """Axes pair up by position here, which is not what the names of a DataArray's suggest."""
    names: dict[int, Any] = {}
    for argument, value in given.items():
        for place, dim in enumerate(reversed(getattr(value, "dims", ())), -_ARGUMENTS[argument][2]):
            if place >= -1 and names.setdefault(place, dim) != dim:
                raise InputError(
                    f"The dimension {dim!r} of {argument} would be paired with {names[place]!r}. "
                    "Pass NumPy arrays whose axes line up, or use ds.iceoptics.reflectance()."
                )
