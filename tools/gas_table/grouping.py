"""Group RRTMGP's g-points by how alike they behave, in clear and in cloudy skies."""

import numpy as np

from . import reference, spectrum
from .clouds import cloud_optics
from .columns import Columns
from .solver import Fluxes, solve
from .sources import Array
from .table import planck_at

# How much the response to cloud and the heating rate count, beside the clear-sky fluxes.
CLOUD_WEIGHT = {"sw": 4.0, "lw": 2.0}
# The fit can mend a poor mixture of gas optics, but not of cloud optics, so the part of the
# response that comes from the cloud's own spectrum counts again.
CLOUD_SPECTRUM_WEIGHT = {"sw": 16.0, "lw": 0.0}
HEATING_WEIGHT = {"sw": 60.0, "lw": 14.0}


def band_fractions(kind: str, columns: Columns) -> Array:
    """Return the share of its band's energy that each of RRTMGP's g-points carries."""
    if kind == "sw":
        energy = spectrum.solar_source()
    else:
        _, fraction = reference.coefficients(
            kind, columns.pressure, columns.temperature, columns.gases
        )
        energy = np.einsum("lc,lcg->g", columns.air_mass, fraction)
    by_band = energy.reshape(-1, spectrum.POINTS_PER_BAND)
    return (by_band / by_band.sum(axis=1, keepdims=True)).ravel()


def _unit_fluxes(kind: str, columns: Columns, *, grey_cloud: bool = False) -> Fluxes:
    """Return the fluxes in each g-point as if it alone carried the whole spectrum's energy."""
    gas = reference.optics(kind, columns)
    everywhere = np.ones(gas.absorption.shape[-1])
    if kind == "sw":
        gas = gas._replace(source=spectrum.solar_source().sum() * everywhere)
    else:
        grey = spectrum.band_planck().sum(axis=1, keepdims=True) * everywhere
        gas = gas._replace(
            source=planck_at(grey, columns.temperature_interfaces),
            surface_source=planck_at(grey, columns.surface_temperature),
        )
    bands = reference.band_membership(kind)
    if grey_cloud:
        energy = spectrum.band_energy(kind)
        bands = np.broadcast_to(energy / energy.sum(), bands.shape)
    return solve(kind, gas, cloud_optics(kind, bands, columns), columns)


def _behaviour(kind: str, clear: Columns, cloudy: Columns) -> Array:
    """Return a vector for each g-point that is close to those of g-points like it."""
    fluxes = _unit_fluxes(kind, clear)
    overcast = _unit_fluxes(kind, cloudy)
    response = overcast.minus(fluxes)
    spectral = overcast.minus(_unit_fluxes(kind, cloudy, grey_cloud=True))
    heating = fluxes.heating(clear.air_mass[..., None])
    parts = [
        *fluxes,
        *(CLOUD_WEIGHT[kind] * flux for flux in response),
        *(CLOUD_SPECTRUM_WEIGHT[kind] * flux for flux in spectral),
        # The strongest g-points heat the mesosphere by orders of magnitude more than the rest.
        # The power keeps them from taking all the groups.
        HEATING_WEIGHT[kind] * np.sign(heating) * np.abs(heating) ** 0.55,
    ]
    return np.concatenate(parts).reshape(-1, heating.shape[-1]).T


def _ward(points: Array, weights: Array, regions: Array, count: int) -> list[list[int]]:
    """Merge the pair that adds the least weighted variance, until `count` groups are left."""
    groups = [[index] for index in range(len(points))]
    products = points @ points.T
    while len(groups) > count:
        membership = np.zeros((len(groups), len(points)))
        for row, members in zip(membership, groups, strict=True):
            row[members] = weights[members]
        total = membership.sum(axis=1)
        membership /= total[:, None]
        inner = membership @ products @ membership.T
        distance = np.add.outer(inner.diagonal(), inner.diagonal()) - 2 * inner
        cost = distance * np.outer(total, total) / np.add.outer(total, total)
        region = regions[[members[0] for members in groups]]
        allowed = np.triu(np.equal.outer(region, region), k=1)
        first, second = divmod(int(np.where(allowed, cost, np.inf).argmin()), len(groups))
        groups[first] += groups.pop(second)
    return groups


def group(design: spectrum.Design, clear: Columns, cloudy: Columns) -> Array:
    """Return the share of its band that each RRTMGP g-point brings to each compact one.

    The result is shaped (compact g-point, RRTMGP g-point), in order of region.
    """
    kind = design.kind
    bands = reference.band_membership(kind)
    edges = tuple(sorted({*design.bands, *spectrum.CLOUD_STEPS[kind]}))
    regions = (bands @ spectrum.lying_in(kind, edges)).argmax(axis=1)
    fractions = band_fractions(kind, clear)
    energy = fractions * (bands @ spectrum.band_energy(kind))
    groups = _ward(_behaviour(kind, clear, cloudy), energy, regions, design.g_points)
    members = np.zeros((design.g_points, fractions.size))
    for row, indices in zip(members, groups, strict=True):
        row[indices] = fractions[indices]
    return members
