"""Where the sun is, and how bright."""

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere import sun as geometry
from xcloudoptics.chunks import apply
from xcloudoptics.constants import SOLAR_CONSTANT, Array
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, MissingInput, assumed
from xcloudoptics.inputs.rules.time import INSTANTS

_COSINE_AND_SHARE, _POSITION = "_cosine_and_share", "_position"


def sun(inputs: Inputs) -> Field:
    """Sun positions that stand for each time step: a cosine and a share of the time for each."""
    if given := _given_cosine(inputs):
        return _single_position(given)
    try:
        period, latitude = inputs.get("period"), inputs.get("latitude")
        instant = period.source.startswith(INSTANTS)
        longitude = inputs.get("longitude") if instant else inputs.optional("longitude")
    except MissingInput as error:
        raise MissingInput(
            "The sun's position is unknown. Pass cos_solar_zenith=0.5, or give a time, latitude "
            f"and longitude. {error}"
        ) from None
    source = f"derived from latitude, longitude and {period.source}"
    if instant and longitude:
        return _single_position(
            Field(apply(_at, period.data, latitude.data, longitude.data), source)
        )
    data = apply(
        _over,
        period.data,
        latitude.data,
        longitude.data if longitude else xr.Variable((), np.nan),
        gives={_COSINE_AND_SHARE: 2, _POSITION: geometry.SUN_POSITIONS},
    )
    return Field(data, f"derived from latitude, averaged over {period.source}")


def cos_solar_zenith(inputs: Inputs) -> Field:
    """Never negative; for a time mean, its mean with the night counted as 0."""
    positions = inputs.get("sun")
    return Field(apply(_mean_cosine, positions.data), positions.source)


def solar_irradiance(inputs: Inputs) -> Field:
    if field := inputs.read("solar_irradiance"):
        return field
    period = inputs.optional("period")
    if period is None:
        return assumed(SOLAR_CONSTANT, f"{SOLAR_CONSTANT:g} W m-2")
    source = f"derived from {SOLAR_CONSTANT:g} W m-2 and the Earth's distance from the sun"
    return Field(apply(_irradiance, period.data), source)


def _given_cosine(inputs: Inputs) -> Field | None:
    """The user's, or the file's unless the user asks for a time or a time mean."""
    passed = [name for name in ("cos_solar_zenith", "solar_zenith") if name in inputs.keywords]
    if not passed and inputs.keywords.keys() & {"time", "time_mean"}:
        return None
    if passed != ["solar_zenith"] and (field := inputs.read("cos_solar_zenith")):
        return field
    angle = inputs.read("solar_zenith")
    return angle and Field(apply(_cosine, angle.data), f"derived from {angle.label}")


def _single_position(cosine: Field) -> Field:
    data = apply(_all_the_time, cosine.data, gives={_COSINE_AND_SHARE: 2, _POSITION: 1})
    return Field(data, cosine.source)


def _all_the_time(cosine: Array) -> Array:
    return np.stack([np.clip(cosine, 0, 1), np.ones_like(cosine)], axis=-1)[..., None]


def _cosine(degrees: Array) -> Array:
    return np.cos(np.radians(degrees))


def _at(period: Array, latitude: Array, longitude: Array) -> Array:
    return geometry.cos_zenith(period[..., 0, :], latitude, longitude)


def _over(period: Array, latitude: Array, longitude: Array) -> Array:
    return geometry.sun_positions(period[..., 0, :], period[..., 1, :], latitude, longitude)


def _mean_cosine(positions: Array) -> Array:
    return np.asarray(positions.prod(axis=-2).sum(axis=-1))


def _irradiance(period: Array) -> Array:
    return SOLAR_CONSTANT * geometry.mean_distance_factor(period[..., 0, :], period[..., 1, :])
