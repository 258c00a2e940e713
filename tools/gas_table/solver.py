"""A differentiable two-stream solver with the library's equations, for overcast or clear layers.

RRTMGP's g-points and the compact ones go through the same solver, so the fit sees only the
difference in their optics. Arrays are shaped (layer or interface, column, g-point).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .columns import Columns
from .sources import HEAT_CAPACITY, Array

DIFFUSIVITY = 1.66
# Keeps the albedo and the Planck gradient of an empty layer finite.
SMALLEST_DEPTH = 1e-9


class GasOptics(NamedTuple):
    absorption: Array  # optical depth
    scattering: Array  # Rayleigh optical depth
    source: Array  # W m-2: sunlight in each g-point, or the Planck flux at each interface
    surface_source: Array  # W m-2: the Planck flux at the skin temperature


class Fluxes(NamedTuple):
    up: Array
    down: Array

    def by_band(self, membership: Array) -> "Fluxes":
        """Sum over g-points, to (band, interface, column); `membership` is (g-point, band)."""
        return Fluxes(*(jnp.einsum("icg,gb->bic", flux, membership) for flux in self))

    def broadband(self) -> "Fluxes":
        return Fluxes(self.up.sum(axis=0), self.down.sum(axis=0))

    def minus(self, other: "Fluxes") -> "Fluxes":
        return Fluxes(self.up - other.up, self.down - other.down)

    def heating(self, air_mass: Array) -> Array:
        """Return each layer's heating rate in K per day."""
        net = self.down - self.up
        return (net[:-1] - net[1:]) * 86400 / (HEAT_CAPACITY * air_mass)


def _add_layers(layers: tuple[Array, ...], albedo: Array, surface_source: Array) -> Fluxes:
    """Return diffuse fluxes from layers' reflectance, transmittance, and sources up and down."""

    def upward(below: tuple[Array, Array], layer: tuple[Array, ...]) -> tuple[Array, Array]:
        albedo, source = below
        reflectance, transmittance, source_up, source_down = layer
        bounces = 1 / (1 - albedo * reflectance)
        gain = transmittance * bounces
        above = (
            reflectance + transmittance * gain * albedo,
            source_up + gain * (source + albedo * source_down),
        )
        return above, (gain, (reflectance * source + source_down) * bounces, albedo, source)

    def downward(down: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        down = step[0] * down + step[1]
        return down, down

    surface = (jnp.broadcast_to(albedo, surface_source.shape), surface_source)
    (_, leaving), (gain, added, albedos, sources) = jax.lax.scan(
        upward, surface, layers, reverse=True
    )
    none = jnp.zeros_like(leaving)
    _, down = jax.lax.scan(downward, none, (gain, added))
    return Fluxes(
        jnp.concatenate([leaving[None], albedos * down + sources]),
        jnp.concatenate([none[None], down]),
    )


def _diffuse(depth: Array, gamma1: Array, gamma2: Array) -> tuple[Array, Array]:
    """Return reflectance and transmittance (Meador and Weaver 1980, Eqs. 25 and 26)."""
    k = jnp.sqrt(jnp.maximum((gamma1 - gamma2) * (gamma1 + gamma2), 1e-10))
    decay = jnp.exp(-k * depth)
    scale = 1 / (k + gamma1 + (k - gamma1) * decay**2)
    return gamma2 * (1 - decay**2) * scale, 2 * k * decay * scale


def _shortwave(
    depth: Array, albedo: Array, asymmetry: Array, gas: GasOptics, columns: Columns
) -> Fluxes:
    """The practical improved flux method (Zdunkowski et al. 1980)."""
    mu = columns.cos_zenith[:, None]
    gamma1 = 2 - albedo * (1.25 + 0.75 * asymmetry)
    gamma2 = 0.75 * albedo * (1 - asymmetry)
    gamma3 = 0.5 - 0.75 * mu * asymmetry
    gamma4 = 1 - gamma3
    reflectance, transmittance = _diffuse(depth, gamma1, gamma2)

    # The particular solution, per unit of direct flux; it is singular where k mu = 1.
    resonance = 1 - (gamma1 - gamma2) * (gamma1 + gamma2) * mu**2
    scale = albedo / jnp.where(jnp.abs(resonance) < 1e-8, 1e-8, resonance)
    up = scale * (gamma3 - mu * (gamma1 * gamma3 + gamma2 * gamma4))
    down = -scale * (gamma4 + mu * (gamma1 * gamma4 + gamma2 * gamma3))

    def attenuate(beam: Array, transmitted: Array) -> tuple[Array, Array]:
        return beam * transmitted, beam

    transmitted = jnp.exp(-depth / mu)
    at_surface, top = jax.lax.scan(attenuate, mu * gas.source, transmitted)
    base = top * transmitted
    source_up = up * (top - transmittance * base) - down * reflectance * top
    source_down = down * (base - transmittance * top) - up * reflectance * base
    ground = columns.albedo[:, None]
    layers = (reflectance, transmittance, source_up, source_down)
    diffuse = _add_layers(layers, ground, ground * at_surface)
    return Fluxes(diffuse.up, diffuse.down + jnp.concatenate([top, at_surface[None]]))


def _longwave(
    depth: Array, albedo: Array, asymmetry: Array, gas: GasOptics, columns: Columns
) -> Fluxes:
    """Two streams with a Planck source that is linear in optical depth."""
    gamma1 = DIFFUSIVITY * (1 - albedo * (1 + asymmetry) / 2)
    gamma2 = DIFFUSIVITY * albedo * (1 - asymmetry) / 2
    reflectance, transmittance = _diffuse(depth, gamma1, gamma2)
    top, base = gas.source[:-1], gas.source[1:]
    slope = (base - top) * (1 + reflectance - transmittance) / (depth * (gamma1 + gamma2))
    source_up = top * (1 - reflectance) - base * transmittance + slope
    source_down = base * (1 - reflectance) - top * transmittance - slope
    emissivity = columns.emissivity[:, None]
    layers = (reflectance, transmittance, source_up, source_down)
    return _add_layers(layers, 1 - emissivity, emissivity * gas.surface_source)


def solve(kind: str, gas: GasOptics, cloud: tuple[Array, Array, Array], columns: Columns) -> Fluxes:
    """Return the fluxes in each g-point, in W m-2."""
    cloud_depth, cloud_scattering, forward = cloud
    depth = gas.absorption + gas.scattering + cloud_depth + SMALLEST_DEPTH
    scattering = gas.scattering + cloud_scattering
    asymmetry = forward / (scattering + 1e-30)
    solver = _shortwave if kind == "sw" else _longwave
    return solver(depth, scattering / depth, asymmetry, gas, columns)
