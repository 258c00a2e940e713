"""Evaluates a scheme on the spectral points that were asked for, over the ice of a Dataset."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.chunks import LAYER, apply, is_lazy, shared
from xcloudoptics.constants import SMALLEST_CLOUD_FRACTION, Array
from xcloudoptics.diagnostics.ice import Ice
from xcloudoptics.schemes.base import Fit, Policy, Scheme
from xcloudoptics.schemes.channels import Channel
from xcloudoptics.schemes.evaluation import Evaluator


class Spectral:
    """One scheme on one list of channels, which lie along `dim`, or are one if that is None."""

    def __init__(
        self,
        ice: Ice,
        scheme: Scheme,
        channels: Sequence[Channel],
        dim: str | None,
        policy: Policy,
        path: xr.Variable,
    ) -> None:
        self._evaluator = Evaluator(scheme, tuple(channels))
        self._layers = ice.inputs.grid.core(LAYER)
        self.fits = [scheme.fits[index] for index in self._evaluator.used]
        self.fields = []  # as the evaluator takes them
        for fit in self.fits:
            locate, state = partial(_locate, fit, policy, scheme.name), ice.state(scheme, fit)
            self.fields += [
                ice.inputs.derive(partial(locate, x), path, *state) for x in (False, True)
            ]
        if any(fit.temperature_nodes for fit in self.fits):
            self.fields.append(ice.inputs.data("temperature"))
        lazy = any(map(is_lazy, self.fields))
        self._shared = shared(self._evaluator, lazy=lazy)
        self._index = xr.Variable((dim,), np.arange(len(channels))) if dim else xr.Variable((), 0)
        if dim and lazy:
            self._index = self._index.chunk(1)  # so that one band does not pay for the others

    def quantity(self, name: str, dtype: Any) -> xr.Variable:
        """One of the quantities of `Evaluator`."""
        function = partial(_by_channel, name, dtype)
        return apply(
            function, self._index, self._shared, *self.fields, gives=self._layers, dtype=dtype
        )

    def one_by_one(self, name: str) -> Callable[..., Iterator[Array]]:
        """A function of the blocks of `fields` that yields the quantity for each channel."""
        return partial(self._evaluator.each, name, range(len(self._evaluator.channels)))


def in_cloud_path(ice: Ice) -> xr.Variable:
    return ice.inputs.derive(_within_cloud, ice.path, "cloud_fraction")


def _within_cloud(path: Array, fraction: Array) -> Array:
    return path / np.where(fraction < SMALLEST_CLOUD_FRACTION, np.inf, fraction)


def _locate(fit: Fit, policy: Policy, name: str, scaled: bool, path: Array, *state: Array) -> Array:
    """The held predictor, or the path with its factor on extinction."""
    fields = (field.astype(np.float64, copy=False) for field in state)
    held, scale = fit.locate(
        dict(zip(fit.predictor.needs, fields, strict=True)), path > 0, policy, name
    )
    # The zeros spread a missing value in any field to every property of that cell.
    return path * scale if scaled else held + 0 * (path * scale)


def _by_channel(quantity: str, dtype: Any, index: Array, evaluator: Array, *fields: Array) -> Array:
    shape = np.broadcast_shapes(*(field.shape for field in fields))
    result = np.empty((index.size, *shape), dtype)
    for plane, values in zip(
        result, evaluator.item().each(quantity, index.flat, *fields), strict=True
    ):
        plane[...] = values
    return result.reshape(np.broadcast_shapes((*index.shape, 1), shape))
