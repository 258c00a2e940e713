"""Which of a scheme's bands make up each spectral point that a user asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.schemes.base import Scheme
from xcloudoptics.schemes.registry import REGISTRY, get_scheme
from xcloudoptics.spectrum import REGIONS, Region, region_of

_BULK_OF_ENERGY = {"sw": (0.4, 2.5), "lw": (6.0, 30.0)}  # um


class Term(NamedTuple):
    fit: int
    band: int
    weight: float


@dataclass(frozen=True)
class Channel:
    """One band as published, one wavelength, or an average over a band of the user's."""

    region: Region
    shortest: float
    longest: float
    terms: tuple[Term, ...]
    # An average weights albedo by extinction and asymmetry by scattering; interpolation does not.
    averaged: bool = False


def own_bands(scheme: Scheme, regions: Sequence[Region] = REGIONS) -> list[Channel]:
    channels = []
    for index, fit in enumerate(scheme.fits):
        for band, edges in enumerate(zip(fit.spectrum.shortest, fit.spectrum.longest, strict=True)):
            # A table of single wavelengths may be shared between the regions, and has no bands
            # of its own to say which is which.
            split = len(fit.regions) > 1 or (edges[0] == edges[1] and is_broadband(scheme, "sw"))
            region = region_of(edges[0]) if split else fit.regions[0]
            inside = np.array(
                [edges[0] * 1.001, edges[1] / 1.001] if edges[0] < edges[1] else edges
            )
            if region in regions and region in fit.regions and fit.spectrum.covers(inside).any():
                channels.append(Channel(region, *edges, (Term(index, band, 1.0),)))
    if not channels:
        raise InputError(f"{scheme.name} has no {regions[0]} bands: it covers {coverage(scheme)}.")
    return channels


def at_wavelength(scheme: Scheme, wavelength: float) -> Channel:
    """Where shortwave and longwave fits overlap, the longwave one serves from 4 um."""
    region, point = region_of(wavelength), np.array(wavelength)
    covering = [i for i, fit in enumerate(scheme.fits) if fit.spectrum.covers(point)]
    if not covering:
        raise outside_spectrum(scheme, wavelength)
    index = min(covering, key=lambda i: region not in scheme.fits[i].regions)
    weights = scheme.fits[index].spectrum.weights(point)
    terms = tuple(Term(index, int(band), weights[band]) for band in np.flatnonzero(weights > 1e-9))
    return Channel(region, wavelength, wavelength, terms)


def coverage(scheme: Scheme) -> str:
    """Such as "0.25-3.5 um and 4-200 um"."""
    merged: list[list[float]] = []
    for first, last in sorted(
        _span(fit.spectrum.shortest, fit.spectrum.longest) for fit in scheme.fits
    ):
        if merged and first <= merged[-1][1] * (1 + 1e-6):
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    return " and ".join(f"{first:.4g}-{last:.5g} um" for first, last in merged)


def outside_spectrum(scheme: Scheme, wavelength: float) -> InputError:
    point = np.array(wavelength)
    others = [n for n in REGISTRY if any(f.spectrum.covers(point) for f in get_scheme(n).fits)]
    return InputError(
        f"{scheme.name} covers {coverage(scheme)}, which leaves out "
        f"{wavelength / MICROMETRE:.5g} um. "
        + (f"These schemes cover it: {', '.join(others)}." if others else "No scheme covers it.")
    )


def _span(shortest: Array, longest: Array) -> tuple[float, float]:
    return shortest.min() / MICROMETRE, longest.max() / MICROMETRE


def is_broadband(scheme: Scheme, region: Region) -> bool:
    """Whether its bands hold most of a region's energy, so that the nearest can serve the rest."""
    first, last = _BULK_OF_ENERGY[region]
    spans = [
        _span(f.spectrum.shortest, f.spectrum.longest) for f in scheme.fits if region in f.regions
    ]
    return any(span[0] <= first for span in spans) and any(span[1] >= last for span in spans)


def check_broadband(scheme: Scheme) -> None:
    if not all(is_broadband(scheme, region) for region in REGIONS):
        raise InputError(
            f"{scheme.name} covers only {coverage(scheme)}, and fluxes need the whole spectrum. "
            "Combine it with another scheme, as in "
            f'xco.combine_schemes(sw="hong2009_fu", lw="hong2009_fu", window="{scheme.name}").'
        )
