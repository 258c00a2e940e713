"""A scheme's properties on chosen channels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.schemes.band_means import band_mean
from xcloudoptics.schemes.base import LARGEST, Fit, Scheme
from xcloudoptics.schemes.channels import Channel, WeightedBand

_STRETCH = 131_072  # cells
_WORTH_COMPILING = 100_000  # cells; for fewer, loading numba takes longer than NumPy does


class _Located(NamedTuple):
    fit: Fit
    held: Array
    path: Array


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Gives "depth", "absorption_depth", "albedo", "asymmetry" or "delta_transmission"."""

    scheme: Scheme
    channels: tuple[Channel, ...]

    @cached_property
    def used(self) -> list[int]:
        return sorted({term.fit for channel in self.channels for term in channel.terms})

    def each(self, quantity: str, channels: Iterable[int], *fields: Array) -> Iterator[Array]:
        """`fields` are each used fit's held predictor and scaled path, then any temperature."""
        located = self._located(fields)
        return (_combined(quantity, self.channels[number], located) for number in channels)

    def fill(self, planes: Array, quantity: str, channels: Sequence[int], *fields: Array) -> None:
        """`each` of flat fields into `planes`, in stretches that stay in cache."""
        for start in range(0, planes.shape[1], _STRETCH):
            part = slice(start, start + _STRETCH)
            located = self._located([field[part] for field in fields])
            for plane, number in zip(planes, channels, strict=True):
                term, *others = self.channels[number].terms
                fit, held, path = located[term.fit]
                name, factor = ("extinction", path) if quantity == "depth" else (quantity, None)
                plain = name in LARGEST and (
                    name != "delta_transmission" or fit.has_delta_transmission
                )
                if plain and not others and plane.size >= _WORTH_COMPILING:
                    fit.fill(plane[part], name, held, term.band, factor)
                else:
                    plane[part] = _combined(quantity, self.channels[number], located)

    def _located(self, fields: Sequence[Array]) -> dict[int, _Located]:
        return {
            index: _Located(self.scheme.fits[index].at_temperature(fields[-1]), held, path)
            for index, held, path in zip(self.used, fields[::2], fields[1::2], strict=False)
        }


def _combined(quantity: str, channel: Channel, located: Mapping[int, _Located]) -> Array:
    combine = _averaged if channel.averaged and len(channel.terms) > 1 else _interpolated
    return combine(quantity, channel.terms, located)


def _formula(name: str, term: WeightedBand, located: Mapping[int, _Located]) -> Array:
    fit, held, _ = located[term.fit]
    if name == "delta_transmission" and not fit.has_delta_transmission:
        return held * np.nan
    return fit.physical(name, held, term.band)


def _interpolated(
    quantity: str, terms: tuple[WeightedBand, ...], located: Mapping[int, _Located]
) -> Array:
    def mean(name: str) -> Array:
        if len(terms) == 1:
            return _formula(name, terms[0], located)
        return np.asarray(sum(term.weight * _formula(name, term, located) for term in terms))

    if quantity not in ("depth", "absorption_depth"):
        return mean(quantity)
    depth = mean("extinction") * located[terms[0].fit].path
    return depth if quantity == "depth" else depth * (1 - mean("albedo"))


def _averaged(
    quantity: str, terms: tuple[WeightedBand, ...], located: Mapping[int, _Located]
) -> Array:
    def share(term: WeightedBand) -> Array:
        path = located[term.fit].path
        if quantity != "depth":
            path = np.where(path == 0, 1, path)  # clear cells have properties too
        return term.weight * path

    parts = ((share(term), partial(_formula, term=term, located=located)) for term in terms)
    return band_mean("extinction" if quantity == "depth" else quantity, parts)
