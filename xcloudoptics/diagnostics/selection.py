"""Reads the `bands` and `wavelength` options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.inputs.units import length_in_metres
from xcloudoptics.schemes.base import Scheme
from xcloudoptics.schemes.channels import Channel, at_wavelength, own_bands
from xcloudoptics.spectrum import REGIONS

WAVELENGTHS = (1e-8, 0.1)  # m; anything else was meant in another unit
MOST_CHANNELS = 5000


@dataclass(frozen=True)
class Selection:
    channels: list[list[Channel]]  # for each scheme
    dim: str | None
    coordinates: dict[str, xr.Variable]
    name: str | None = None


def select(schemes: Sequence[Scheme], bands: Any, wavelength: Any) -> Selection:
    if bands is not None and wavelength is not None:
        raise InputError("Pass bands or wavelength, not both.")
    if wavelength is not None:
        return at_wavelengths(schemes, wavelength)
    if bands is not None and bands not in REGIONS:
        raise InputError(f'bands={bands!r} is unknown. Pass "sw" or "lw".')
    channels = [own_bands(scheme, [bands] if bands else REGIONS) for scheme in schemes]
    edges = [[(c.region, c.shortest, c.longest) for c in listed] for listed in channels]
    for scheme, theirs in zip(schemes, edges, strict=True):
        if theirs != edges[0]:
            raise InputError(
                f"{schemes[0].name} and {scheme.name} have different bands. Pass "
                'wavelength="0.55 um", or a common band set such as bands="rrtmg".'
            )
    return Selection(channels, "band", band_coordinates(channels[0]), bands)


def at_wavelengths(schemes: Sequence[Scheme], wavelength: Any) -> Selection:
    metres = length_in_metres(wavelength, "wavelength", WAVELENGTHS)
    if metres.ndim > 1 or not 0 < metres.size <= MOST_CHANNELS:
        raise InputError(f"wavelength must be one value, or a flat list of 1 to {MOST_CHANNELS}.")
    channels = [[at_wavelength(scheme, one) for one in metres.flat] for scheme in schemes]
    dims = ("wavelength",) * metres.ndim
    return Selection(channels, dims[0] if dims else None, {"wavelength": xr.Variable(dims, metres)})


def band_coordinates(channels: Sequence[Channel]) -> dict[str, xr.Variable]:
    columns = {
        "band": np.arange(1, len(channels) + 1, dtype=np.int32),
        "wavelength_min": np.array([channel.shortest for channel in channels]),
        "wavelength_max": np.array([channel.longest for channel in channels]),
        "spectral_region": np.array([channel.region for channel in channels], dtype=object),
    }
    return {name: xr.Variable("band", values) for name, values in columns.items()}
