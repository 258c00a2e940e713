"""Atmospheric columns to fit and to test on: the RFMIP sites, as they are and perturbed."""

from functools import cache
from typing import NamedTuple

import jax
import numpy as np
from numpy.random import Generator

from .sources import AIR_MOLAR_MASS, GRAVITY, RFMIP_FILE, WATER_MOLAR_MASS, Array, read

SITES = np.arange(100)
HELD_OUT_SITES = SITES[SITES % 5 == 2]
TRAINING_SITES = SITES[SITES % 5 != 2]

# RFMIP's present day, 2014. CFC-11 is the equivalent that stands for the minor halocarbons too.
PRESENT_DAY = {
    "co2": 397.547e-6,
    "ch4": 1831.471e-9,
    "n2o": 326.988e-9,
    "cfc11": 809.1865e-12,
    "cfc12": 520.581e-12,
}
SAMPLED_RANGE = {
    "co2": (150e-6, 2500e-6),
    "ch4": (300e-9, 4000e-9),
    "n2o": (180e-9, 550e-9),
    "cfc11": (0.0, 2500e-12),
    "cfc12": (0.0, 650e-12),
}
# The lengths of the size axes of RRTMGP's cloud tables.
CLOUD_SIZES = {"ice": 18, "liquid": 20}
THINNEST_LOW_LAYER = 100.0  # Pa


class Columns(NamedTuple):
    """Columns from the top down, in SI. Every array has the column as its last axis."""

    pressure_interfaces: Array
    temperature_interfaces: Array
    temperature: Array
    gases: dict[str, Array]  # mass fraction x M_air / M_gas
    surface_temperature: Array
    emissivity: Array
    albedo: Array
    cos_zenith: Array
    water_path: dict[str, Array]  # kg m-2 in each layer, by phase
    size_index: dict[str, Array]  # into RRTMGP's cloud tables, by phase

    @property
    def pressure(self) -> Array:
        return (self.pressure_interfaces[1:] + self.pressure_interfaces[:-1]) / 2

    @property
    def air_mass(self) -> Array:
        """Air in each layer, kg m-2."""
        return (self.pressure_interfaces[1:] - self.pressure_interfaces[:-1]) / GRAVITY

    @property
    def cloudy(self) -> Array:
        return (self.water_path["ice"] + self.water_path["liquid"]).sum(axis=0) > 0

    def take(self, which: Array) -> "Columns":
        return jax.tree.map(lambda field: field[..., which], self)

    def with_gas(self, gas: str, mole_fraction: Array) -> "Columns":
        field = np.broadcast_to(mole_fraction, self.temperature.shape)
        return self._replace(gases=self.gases | {gas: field})


@cache
def _all_sites() -> Columns:
    def present_day(variable: str) -> Array:
        return read(RFMIP_FILE, variable)[0].T

    temperature = present_day("temp_layer")
    per_dry_air = present_day("water_vapor")
    gases = {gas: np.full_like(temperature, value) for gas, value in PRESENT_DAY.items()}
    gases["h2o"] = per_dry_air / (1 + per_dry_air * WATER_MOLAR_MASS / AIR_MOLAR_MASS)
    gases["o3"] = present_day("ozone")
    return Columns(
        pressure_interfaces=read(RFMIP_FILE, "pres_level").T,
        temperature_interfaces=present_day("temp_level"),
        temperature=temperature,
        gases=gases,
        surface_temperature=present_day("surface_temperature"),
        emissivity=read(RFMIP_FILE, "surface_emissivity"),
        albedo=read(RFMIP_FILE, "surface_albedo"),
        cos_zenith=np.full(SITES.size, 0.5),
        water_path={phase: np.zeros_like(temperature) for phase in CLOUD_SIZES},
        size_index={phase: np.zeros(SITES.size, dtype=int) for phase in CLOUD_SIZES},
    )


def rfmip(sites: Array) -> Columns:
    """Return present-day RFMIP columns on their own 60 layers, cloud-free."""
    return _all_sites().take(sites)


def _interpolate(x: Array, known_x: Array, known_y: Array) -> Array:
    """Interpolate column by column."""
    each = zip(x.T, known_x.T, known_y.T, strict=True)
    return np.array([np.interp(*column) for column in each]).T


def _random_grid(rng: Generator, layers: int, surface_pressure: Array) -> Array:
    """Return interface pressures that mix even steps in log p, in p, and near the ground."""
    count = surface_pressure.size
    top = np.exp(rng.uniform(np.log(0.5), np.log(4.0 if layers > 30 else 500.0), count))
    height = np.linspace(0, 1, 400)[:, None] ** 2 * np.ones(count)
    log_sigma = height * np.log(top / surface_pressure)
    depth = -np.expm1(log_sigma)
    shares = rng.dirichlet([10, 6, 3], count).T
    coordinate = shares[0] * height + shares[1] * depth + shares[2] * depth**0.4
    level = np.arange(layers)[:, None]
    thinning = 1 - rng.uniform(0, 1, count) * np.exp(-((level / 4) ** 2))
    steps = np.cumsum(thinning * rng.uniform(0.7, 1.3, (layers, count)), axis=0)
    wanted = (steps - steps[0]) / (steps[-1] - steps[0]) * coordinate[-1]
    interfaces = surface_pressure * np.exp(_interpolate(wanted, coordinate, log_sigma))
    interfaces = np.minimum(interfaces, surface_pressure - THINNEST_LOW_LAYER * level)
    return np.vstack([np.zeros(count), interfaces[::-1]])


def _smooth_noise(rng: Generator, sigma: Array) -> Array:
    """Return random profiles of unit variance, with most of it at depths of several km."""
    coordinate = np.log(sigma) / 3 + sigma
    count = sigma.shape[1]
    waves = [
        rng.normal(0, size, count) * np.cos(rate * coordinate + rng.uniform(0, 2 * np.pi, count))
        for rate, size in [(0.5, 0.8), (1.7, 0.8), (3.5, 0.6), (7, 0.45), (15, 0.3), (31, 0.15)]
    ]
    return np.sum(waves, axis=0)


def _saturation_pressure(temperature: Array) -> Array:
    """Magnus's formula over water, Pa."""
    return 611.2 * np.exp(17.62 * (temperature - 273.15) / (temperature - 30.03))


def random_amount(rng: Generator, gas: str, count: int) -> Array:
    """Return well-mixed mole fractions from the whole range that the tables cover."""
    low, high = SAMPLED_RANGE[gas]
    if low > 0:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))
    return np.maximum(rng.uniform(-0.15 * high, high, count), 0)


def _greenhouse_gases(rng: Generator, pressure: Array) -> dict[str, Array]:
    count = pressure.shape[1]
    recent = rng.random(count) < 0.4
    well_mixed = rng.random(count) < 0.5
    aloft = np.minimum(pressure / rng.uniform(3e3, 2e4, count), 1)
    gases = {}
    for gas, steepest in {"co2": 0.01, "ch4": 0.4, "n2o": 1.0, "cfc11": 2.0, "cfc12": 1.5}.items():
        near_today = PRESENT_DAY[gas] * np.exp(rng.normal(0, 0.1, count))
        amount = np.where(recent, near_today, random_amount(rng, gas, count))
        gases[gas] = amount * aloft ** np.where(well_mixed, 0, rng.uniform(0, steepest, count))
    return gases


def perturbed(rng: Generator, sites: Array, count: int, layers: int) -> Columns:
    """Return cloud-free columns drawn around `sites`, each on a vertical grid of its own."""
    base = rfmip(rng.choice(sites, count))
    base_surface = base.pressure_interfaces[-1]
    mountain = rng.random(count) < 0.12
    stretch = np.where(mountain, rng.uniform(0.5, 1, count), rng.normal(1, 0.025, count))
    surface = np.clip(base_surface * stretch, 4.5e4, 1.1e5)
    interfaces = _random_grid(rng, layers, surface)
    pressure = (interfaces[1:] + interfaces[:-1]) / 2

    # Interfaces and layers are interleaved, so that both sample one profile.
    both = np.empty((2 * layers + 1, count))
    both[::2], both[1::2] = np.maximum(interfaces, 0.1), pressure
    sigma = both / surface
    # The ground moves with the surface pressure; the stratosphere stays where it is.
    source = np.log(both * (base_surface / surface) ** np.sqrt(sigma))
    original = _interpolate(source, np.log(base.pressure_interfaces), base.temperature_interfaces)
    strength = np.exp(rng.normal(-0.15, 0.45, count))
    spread = np.interp(np.log(both), np.log([1, 30, 1e3, 2e4]), [22, 13, 8, 5])
    lapse = 35 * np.log(surface / base_surface) * np.sqrt(sigma)
    inversion = rng.normal(0, 2, count) * np.exp((sigma - 1) / rng.uniform(0.005, 0.08, count))
    change = strength * (spread * _smooth_noise(rng, sigma) + inversion)
    temperature = np.clip(original + lapse + change, 145, 332)

    def vary(gas: str, size: Array) -> Array:
        logarithm = _interpolate(source[1::2], np.log(base.pressure), np.log(base.gases[gas]))
        return np.exp(logarithm + strength * size * _smooth_noise(rng, sigma[1::2]))

    troposphere = np.clip((pressure - 7e3) / 1.3e4, 0, 1)
    saturation = _saturation_pressure(temperature[1::2])
    h2o = vary("h2o", 0.3 + 0.3 * troposphere)
    h2o *= (saturation / _saturation_pressure(original[1::2])) ** troposphere
    h2o *= np.where(rng.random(count) < 0.06, np.exp(rng.uniform(-4, 0, count)), 1)
    gases = _greenhouse_gases(rng, pressure)
    gases["h2o"] = np.clip(np.minimum(h2o, 1.05 * saturation / pressure), 5e-8, 0.07)
    # RFMIP has one layer above 20 Pa, where real ozone falls severalfold and varies with the hour.
    mesosphere = np.minimum(pressure / 15, 1) ** rng.uniform(-0.2, 0.9, count)
    gases["o3"] = vary("o3", np.where(pressure < 1e4, 0.25, 0.45)) * mesosphere

    skin = strength * rng.normal(0, 3, count) * (rng.random(count) < 0.7)
    bright = rng.random(count) < 0.3
    return base._replace(
        pressure_interfaces=interfaces,
        temperature_interfaces=temperature[::2],
        temperature=temperature[1::2],
        gases=gases,
        surface_temperature=np.minimum(temperature[-1] + skin, 345),
        emissivity=np.minimum(rng.uniform(0.92, 1.04, count), 1),
        albedo=np.where(bright, rng.uniform(0.25, 0.9, count), rng.uniform(0.02, 0.25, count)),
        cos_zenith=rng.uniform(0.03, 1, count),
        water_path={phase: np.zeros_like(pressure) for phase in CLOUD_SIZES},
    )


def with_clouds(rng: Generator, columns: Columns) -> Columns:
    """Return the columns overcast with a slab of ice, of liquid, or one of each."""
    count = columns.albedo.size
    sigma = columns.pressure / columns.pressure_interfaces[-1]
    which = rng.integers(3, size=count)
    slabs = {
        "ice": (which != 0, (0.1, 0.6), (1e-3, 1.0)),
        "liquid": (which != 1, (0.5, 0.97), (5e-3, 0.6)),
    }
    water_path, size_index = {}, {}
    for phase, (present, heights, paths) in slabs.items():
        distance = np.abs(np.log(sigma / rng.uniform(*heights, count)))
        inside = distance <= np.maximum(rng.uniform(0, 0.25, count), distance.min(axis=0))
        mass = columns.air_mass * inside
        total = present * np.exp(rng.uniform(np.log(paths[0]), np.log(paths[1]), count))
        water_path[phase] = total * mass / mass.sum(axis=0)
        size_index[phase] = rng.integers(1, CLOUD_SIZES[phase] - 4, count)
    return columns._replace(water_path=water_path, size_index=size_index)


def twins(rng: Generator, columns: Columns) -> Columns:
    """Return each column with one change: cloud added, or a new amount of one greenhouse gas."""
    count = columns.albedo.size
    changes = ["cloud", *PRESENT_DAY]
    change = rng.choice(changes, count, p=[0.55, 0.22, 0.09, 0.07, 0.04, 0.03])
    cloudy = with_clouds(rng, columns)
    gases = dict(columns.gases)
    for gas in PRESENT_DAY:
        gases[gas] = np.where(change == gas, random_amount(rng, gas, count), gases[gas])
    water_path = {phase: path * (change == "cloud") for phase, path in cloudy.water_path.items()}
    return cloudy._replace(gases=gases, water_path=water_path)
