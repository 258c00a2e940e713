"""The single-precision layer formulas against the two-stream equations, solved by doubling."""

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose

from xcloudoptics.radiation.adding import keep_layer
from xcloudoptics.radiation.lanes import fill, load, store
from xcloudoptics.radiation.layout import LANES
from xcloudoptics.radiation.two_stream_layers import (
    clear_emitting_layer,
    decay,
    emitting_layer,
    sunlit_layer,
)


@njit
def run(depths, mu, out):
    for i in range(depths.shape[0]):
        absorption, scattering, forward = (
            load(depths, (i, 0)),
            load(depths, (i, 1)),
            load(depths, (i, 2)),
        )
        keep_layer(out, i, 0, sunlit_layer(absorption, scattering, forward, mu))
        keep_layer(out, i, 1, emitting_layer(absorption, scattering, forward, fill(1.0), fill(3.0)))
        keep_layer(out, i, 2, clear_emitting_layer(absorption, fill(1.0), fill(3.0)))
        remaining, lost = decay(absorption)
        store(out, (i, 3, 0), remaining)
        store(out, (i, 3, 1), lost)


def kernels(depth, albedo, g, mu):
    """(formula, quantity, case)"""
    depths = np.stack([depth * (1 - albedo), depth * albedo, depth * albedo * g])
    grouped = np.ascontiguousarray(depths.reshape(3, -1, LANES).swapaxes(0, 1), np.float32)
    out = np.zeros((len(grouped), 4, 5, LANES), np.float32)
    run(grouped, mu, out)
    return out.transpose(1, 2, 0, 3).reshape(4, 5, -1)


def doubled(depth, gamma1, gamma2, up, down, mu=None):
    """R, T and the two sources of a layer, by doubling from a sliver in extended precision.

    With `mu` the source fades with the beam. Without, it rises from 1 at the top to 3 at the base.
    """
    thin = depth.astype(np.longdouble) / 2**32
    r, t = gamma2 * thin, 1 - gamma1 * thin
    even = np.stack([up * thin, down * thin])
    rising = even * thin / 2  # from a source equal to the depth below the top
    for _ in range(32):
        lower_even = even * (1 if mu is None else np.exp(-thin / mu))
        sources = []
        for top, base in ((even, lower_even), (rising, rising + thin * even)):
            falling = (top[1] + r * base[0]) / (1 - r * r)
            sources.append(np.stack([top[0] + t * (base[0] + r * falling), base[1] + t * falling]))
        even, rising = sources
        r, t, thin = r + t * t * r / (1 - r * r), t * t / (1 - r * r), 2 * thin
    return np.array([r, t, *(even if mu else even + 2 * rising / depth)], dtype=float)


@pytest.fixture(scope="module")
def layers():
    rng = np.random.default_rng(1)
    depth, g = 10 ** rng.uniform(-7, 2.3, 2048), rng.uniform(0, 0.5, 2048)
    albedo = np.where(rng.random(2048) < 0.5, rng.random(2048), 1 - 10 ** rng.uniform(-9, 0, 2048))
    albedo[:64], albedo[64:128] = 1, 0
    return depth, albedo, g


@pytest.mark.parametrize("mu", [0.01, 0.3, 0.5, 0.7, 1.0])
def test_sunlit_layer(layers, mu):
    depth, w, g = (values.copy() for values in layers)
    if mu > 0.5:  # the singular case k mu = 1: with g = 0, k^2 = (1 - w) (4 - w)
        w[200:400], g[200:400] = (5 - np.sqrt(9 + 4 / mu**2)) / 2, 0
    back = 0.5 - 0.75 * mu * g
    gammas = 2 - w * (1.25 + 0.75 * g), 0.75 * w * (1 - g)
    expected = doubled(depth, *gammas, w * back / mu, w * (1 - back) / mu, mu)
    assert_allclose(kernels(depth, w, g, mu)[0, :4], expected, atol=3e-6)


def test_emitting_layer(layers):
    depth, w, g = layers
    gammas = 1.66 * (1 - w * (1 + g) / 2), 1.66 * w * (1 - g) / 2
    expected = doubled(depth, *gammas, 1.66 * (1 - w), 1.66 * (1 - w))
    result = kernels(depth, w, g, 1.0)
    assert_allclose(result[1, :4], expected, atol=3e-6)
    assert_allclose(result[2, :4][:, w == 0], expected[:, w == 0], atol=3e-6)


def test_empty_and_opaque_layers():
    depth = np.repeat([0.0, 1e9], LANES)
    result = kernels(depth, np.tile(np.linspace(0, 1, LANES), 2), 0.4, 1e-6)[:3]
    assert np.isfinite(result).all()
    assert_allclose(
        result[:, :4, :LANES], np.broadcast_to([[0], [1], [0], [0]], (3, 4, LANES)), atol=1e-8
    )


def test_decay_keeps_its_relative_precision():
    x = np.geomspace(1e-12, 29, 1024).astype(np.float32).astype(float)
    remaining, lost = kernels(x, 0.0, 0.0, 1.0)[3, :2]
    assert_allclose(remaining, np.exp(-x), rtol=3e-7)
    assert_allclose(lost, -np.expm1(-x), rtol=3e-7)
