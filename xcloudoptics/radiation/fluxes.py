"""Fluxes of a batch of complete columns, for a clear sky and several cloudy ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from xcloudoptics.constants import GRAVITY, MOLAR_MASS, SMALLEST_CLOUD_FRACTION, Array
from xcloudoptics.radiation.cloud_optics import CloudTable, cloud_table
from xcloudoptics.radiation.gas_table import GasTable
from xcloudoptics.radiation.layout import GASES, Columns, Condensates
from xcloudoptics.schemes.base import Policy, Scheme

Fields = Mapping[str, Array]

# A beam this low brings under 0.002 W m-2; the floor keeps its slant path finite.
_LOWEST_SUN = 1e-6
_MASS_FRACTIONS = {"h2o": "humidity", "o3": "ozone"}


@dataclass(frozen=True)
class Particles:
    """One scheme applied to one condensate. The names are keys of the fields."""

    scheme: Scheme
    condensate: str
    size: str
    policy: Policy


class _Spectrum:
    """One region's tables. The solver sees each table of each fit as one kind of condensate."""

    def __init__(self, gas: GasTable, skies: Sequence[Sequence[Particles]], scatters: bool) -> None:
        self.gas = gas.arrays
        self.fits = [
            (member, cloud_table(fit, gas, scatters))
            for member in dict.fromkeys(member for sky in skies for member in sky)
            for fit in member.scheme.fits
            if gas.region in fit.regions
        ]
        self.optics = np.concatenate([table.optics for _, table in self.fits])
        kinds = [member for member, table in self.fits for _ in table.optics]
        self.in_sky = np.array([[member in sky for member in kinds] for sky in [(), *skies]])


class FluxSolver:
    """Holds the tables for a call. Sky 0 is clear, and `skies` lists the particles in the rest."""

    def __init__(
        self,
        gases: Sequence[GasTable],
        skies: Sequence[Sequence[Particles]],
        longwave_scattering: bool = True,
        streams: int | None = None,
    ) -> None:
        self._streams = streams
        self.sky_count = 1 + len(skies)
        self._spectra = [
            _Spectrum(gas, skies, longwave_scattering or gas.region == "sw") for gas in gases
        ]

    def fluxes(self, levels: Fields, surface: Fields, *, profiles: bool) -> tuple[Array, Array]:
        """Fluxes as (column, region, sky, direction, interface), and which (column, sky) exist.

        `levels` holds finite (column, level) arrays from the top down, named by role. Without
        `profiles` the interfaces are the top and the surface.
        """
        from xcloudoptics.radiation import two_stream_fluxes  # numba is slow to import
        from xcloudoptics.radiation.doubling import many_stream_fluxes

        solve = two_stream_fluxes.solve
        if self._streams:
            solve = partial(many_stream_fluxes.solve, self._streams)
        mass = np.diff(levels["pressure_interfaces"]) / GRAVITY
        air = _columns(levels, surface, mass)
        cloudy = np.flatnonzero(air.cloud_fraction)
        count, layers = mass.shape
        fluxes = np.zeros((2, count, self.sky_count, 2, layers + 1 if profiles else 2))
        exists = np.ones((count, self.sky_count), dtype=bool)
        cells = _CloudyCells(levels, mass, cloudy)
        for spectrum, result in zip(self._spectra, fluxes, strict=True):
            node, path = np.zeros((2, len(spectrum.optics), count, layers), np.float32)
            kinds = (kind for fit in spectrum.fits for kind in cells.locate(*fit))
            for kind, (position, amount) in enumerate(kinds):
                refused = np.isnan(position)  # by out_of_range="nan"
                exists[np.ix_(cloudy[refused] // layers, spectrum.in_sky[:, kind])] = False
                node[kind].reshape(-1)[cloudy] = position
                path[kind].reshape(-1)[cloudy] = np.where(refused, 0, amount)
            cloud = Condensates(spectrum.optics, node, path, spectrum.in_sky)
            solve(spectrum.gas, air, cloud, result)
        return fluxes.swapaxes(0, 1), exists


class _CloudyCells:
    """The fields of the cells that hold cloud, which are few."""

    def __init__(self, levels: Fields, mass: Array, cloudy: Array) -> None:
        self._levels = levels
        self._index = np.divmod(cloudy, mass.shape[1])
        self._mass = mass[self._index]
        self._fraction = self._read("cloud_fraction")

    def _read(self, name: str) -> Array:
        return self._levels[name][self._index].astype(np.float64)

    def locate(self, particles: Particles, table: CloudTable) -> list[tuple[Array, Array]]:
        """For each of a fit's tables: positions in it, and scaled in-cloud paths."""
        in_cloud = self._read(particles.condensate) / self._fraction
        names = {"effective_diameter": particles.size, "temperature": "temperature"}
        state = {"mixing_ratio": in_cloud} | {
            need: self._read(names[need]) for need in table.fit.predictor.needs if need in names
        }
        held, scale = table.fit.locate(state, in_cloud > 0, particles.policy, particles.scheme.name)
        node, path = table.node(held), in_cloud * self._mass * scale
        return [
            (node, path * share) for share in table.temperature_shares(state.get("temperature"))
        ]


def _columns(levels: Fields, surface: Fields, mass: Array) -> Columns:
    edges, fraction = levels["pressure_interfaces"], levels["cloud_fraction"]
    mole_fraction = np.empty((len(GASES), *mass.shape), np.float32)
    for gas, amounts in zip(GASES, mole_fraction, strict=True):
        by_mass = _MASS_FRACTIONS.get(gas)
        amounts[:] = (
            levels[by_mass] * (MOLAR_MASS["air"] / MOLAR_MASS[gas]) if by_mass else levels[gas]
        )
    holds_cloud = (fraction >= SMALLEST_CLOUD_FRACTION) & (levels["ice"] + levels["liquid"] > 0)
    arrays = Columns(
        moles=mass / MOLAR_MASS["air"],
        log_pressure=np.log(np.maximum(edges[:, 1:] + edges[:, :-1], 1e-9).astype(np.float32) / 2),
        temperature=levels["temperature"],
        interface_temperature=levels["temperature_interfaces"],
        mole_fraction=mole_fraction,
        cloud_fraction=np.where(holds_cloud, fraction, 0),
        fractional_std=levels["fractional_std"],
        overlap=levels["overlap_parameter"],
        surface_temperature=surface["surface_temperature"],
        surface_albedo=surface["surface_albedo"],
        surface_emissivity=surface["surface_emissivity"],
        cos_zenith=np.maximum(surface["cos_zenith"], _LOWEST_SUN),
        insolation=surface["insolation"],
    )
    # One layout, writable included, so that numba compiles the solver once.
    return Columns(*(np.require(array, np.float32, ["C", "W", "A"]) for array in arrays))
