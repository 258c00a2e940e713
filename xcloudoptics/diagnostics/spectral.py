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
from xcloudoptics.schemes.evaluator import Evaluator

_BOTH = "_held_and_path"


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
            locate, state = (
                partial(_locate, fit, policy, scheme.name, ice.dtype),
                ice.state(scheme, fit),
            )
            both = apply(locate, path, *state, gives={_BOTH: 2, **self._layers}, dtype=ice.dtype)
            self.fields += [both.isel({_BOTH: 0}), both.isel({_BOTH: 1})]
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


def _locate(fit: Fit, policy: Policy, name: str, dtype: Any, path: Array, *state: Array) -> Array:
    """The held predictor, and the path with its factor on extinction."""
    fields = (field.astype(dtype, copy=False) for field in state)
    needs = dict(zip(fit.predictor.needs, fields, strict=True))
    held, scale = fit.locate(needs, path > 0, policy, name)
    shape = np.broadcast_shapes(path.shape, held.shape, np.shape(scale))
    both = _planes_like(np.broadcast_to(path, shape), 2, dtype)
    np.multiply(path, scale, out=both[1], casting="same_kind")
    both[0] = held
    both[0][np.isnan(both[1])] = np.nan  # a missing value spoils every property of its cell
    return np.moveaxis(both, 0, -2)


def _by_channel(quantity: str, dtype: Any, index: Array, evaluator: Array, *fields: Array) -> Array:
    shape = np.broadcast_shapes(*(field.shape for field in fields))
    spread = [field if field.shape == shape else np.broadcast_to(field, shape) for field in fields]
    result, order = _planes_like(spread[0], index.size, dtype), _memory_order(spread[0])
    planes = result.transpose(0, *(axis + 1 for axis in order)).reshape(index.size, -1)
    flat = (np.ascontiguousarray(field.transpose(order), dtype).reshape(-1) for field in spread)
    evaluator.item().fill(planes, quantity, index.reshape(-1), *flat)
    return result[:, 0] if index.size > 1 else result[0]


def _memory_order(array: Array) -> list[int]:
    return sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))


def _planes_like(array: Array, count: int, dtype: Any) -> Array:
    """A stack of empty arrays, each contiguous and laid out in memory as `array` is."""
    order = _memory_order(array)
    stack = np.empty((count, *(array.shape[axis] for axis in order)), dtype)
    return stack.transpose(0, *(np.argsort(order) + 1))
