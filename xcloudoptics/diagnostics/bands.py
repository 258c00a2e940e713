"""Reads the `bands` and `wavelength` options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.cf.units import length_in_metres
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.schemes.base import Scheme
from xcloudoptics.schemes.channels import (
    BAND_SETS,
    BandSet,
    Channel,
    at_wavelength,
    averaged_onto,
    named_set,
    own_bands,
)
from xcloudoptics.spectrum import REGIONS, Bands, region_of

WAVELENGTHS = (1e-8, 0.1)  # m; anything else was meant in another unit
MOST_CHANNELS = 5000


@dataclass(frozen=True)
class SpectralChoice:
    channels: list[list[Channel]]  # for each scheme
    dim: str | None
    coordinates: dict[str, xr.Variable]
    name: str | None = None


def select(schemes: Sequence[Scheme], bands: Any, wavelength: Any) -> SpectralChoice:
    if bands is not None and wavelength is not None:
        raise InputError("Pass bands or wavelength, not both.")
    if wavelength is not None:
        return at_wavelengths(schemes, wavelength)
    if bands is not None and not (isinstance(bands, str) and bands in REGIONS):
        band_set = _band_set(bands)
        channels = [averaged_onto(scheme, band_set) for scheme in schemes]
        name = bands if isinstance(bands, str) else "the user's edges"
        return SpectralChoice(channels, "band", band_coordinates(channels[0]), name)
    channels = [own_bands(scheme, [bands] if bands else REGIONS) for scheme in schemes]
    edges = [[(c.region, c.shortest, c.longest) for c in listed] for listed in channels]
    for scheme, theirs in zip(schemes, edges, strict=True):
        if theirs != edges[0]:
            raise InputError(
                f"{schemes[0].name} and {scheme.name} have different bands. Pass "
                'wavelength="0.55 um", or a common band set such as bands="rrtmg".'
            )
    return SpectralChoice(channels, "band", band_coordinates(channels[0]), bands)


def at_wavelengths(schemes: Sequence[Scheme], wavelength: Any) -> SpectralChoice:
    metres = length_in_metres(wavelength, "wavelength", WAVELENGTHS)
    if metres.ndim > 1 or not 0 < metres.size <= MOST_CHANNELS:
        raise InputError(f"wavelength must be one value, or a flat list of 1 to {MOST_CHANNELS}.")
    channels = [[at_wavelength(scheme, one) for one in metres.flat] for scheme in schemes]
    dims = ("wavelength",) * metres.ndim
    return SpectralChoice(
        channels, dims[0] if dims else None, {"wavelength": xr.Variable(dims, metres)}
    )


def _band_set(bands: Any) -> BandSet:
    """From a name, a list of edges, or a list of (shortest, longest) pairs."""
    if isinstance(bands, str):
        name = bands.lower() if bands.lower() in BAND_SETS else f"hong2009_{bands.lower()}"
        if name not in BAND_SETS:
            raise InputError(
                f"bands={bands!r} is unknown. Pass sw, lw, {', '.join(BAND_SETS)}, "
                "or a list of edges."
            )
        return named_set(name)
    edges = length_in_metres(bands, "bands", WAVELENGTHS)
    pairs = np.column_stack([edges[:-1], edges[1:]]) if edges.ndim == 1 else edges
    widths = np.diff(pairs) if pairs.shape[1:] == (2,) else np.zeros(0)
    if not 0 < widths.size <= MOST_CHANNELS or not ((widths > 0).all() or (widths < 0).all()):
        raise InputError(
            f'bands must give 1 to {MOST_CHANNELS} bands, as edges in order (["0.2 um", "0.7 um", '
            '"4 um"]) or as pairs.'
        )
    return [(region_of(np.sqrt(pair.prod())), Bands(pair[:1], pair[1:])) for pair in np.sort(pairs)]


def band_coordinates(channels: Sequence[Channel]) -> dict[str, xr.Variable]:
    limits = np.array([(channel.shortest, channel.longest) for channel in channels])
    return numbered_bands(limits[:, 0], limits[:, 1], [channel.region for channel in channels])


def numbered_bands(
    shortest: Array, longest: Array, regions: Sequence[str]
) -> dict[str, xr.Variable]:
    columns = {
        "band": np.arange(1, len(regions) + 1, dtype=np.int32),
        "wavelength_min": shortest,
        "wavelength_max": longest,
        "spectral_region": np.array(regions, dtype=object),
    }
    return {name: xr.Variable("band", values) for name, values in columns.items()}
