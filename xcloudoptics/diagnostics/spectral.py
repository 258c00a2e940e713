"""Evaluates a scheme on the spectral points that were asked for, over the ice of a Dataset."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.chunks import LAYER, apply, is_lazy
from xcloudoptics.constants import SMALLEST_CLOUD_FRACTION, Array
from xcloudoptics.diagnostics.ice import Ice
from xcloudoptics.schemes.base import Fit, Policy, Scheme
from xcloudoptics.schemes.channels import Channel
from xcloudoptics.schemes.evaluation import evaluate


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
        self._channels, self._scheme = tuple(channels), scheme
        self._layers = ice.inputs.grid.core(LAYER)
        self._used = sorted({term.fit for channel in channels for term in channel.terms})
        self.fits = [scheme.fits[index] for index in self._used]
        self._held, self._paths = [], []
        for fit in self.fits:
            locate = partial(_locate, fit, policy, scheme.name)
            state = ice.state(scheme, fit)
            self._held.append(ice.inputs.derive(partial(locate, False), path, *state))
            self._paths.append(ice.inputs.derive(partial(locate, True), path, *state))
        self._index = xr.Variable((dim,), np.arange(len(channels))) if dim else xr.Variable((), 0)
        if dim and any(map(is_lazy, self._held)):
            self._index = self._index.chunk(1)  # so that one band does not pay for the others

    def quantity(self, name: str, dtype: Any) -> xr.Variable:
        """One of the quantities of `schemes.evaluation`."""
        extensive = name.endswith("depth") or any(channel.averaged for channel in self._channels)
        function = partial(_by_channel, self._scheme, self._used, self._channels, name, dtype)
        arguments = self._held + (self._paths if extensive else [])
        return apply(function, self._index, *arguments, gives=self._layers, dtype=dtype)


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


def _by_channel(
    scheme: Scheme,
    used: Sequence[int],
    channels: Sequence[Channel],
    quantity: str,
    dtype: Any,
    index: Array,
    *fields: Array,
) -> Array:
    fields = np.broadcast_arrays(*fields)
    held = dict(zip(used, fields, strict=False))
    paths = dict(zip(used, fields[len(used) :], strict=False))
    result = np.empty((index.size, *fields[0].shape), dtype)
    for plane, channel in zip(result, index.flat, strict=True):
        plane[...] = evaluate(scheme, channels[channel], quantity, held, paths)
    return result.reshape(np.broadcast_shapes((*index.shape, 1), fields[0].shape))
