"""Physical constants, in SI, and the array type of the physics layers."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

GRAVITY = 9.80665  # m s-2
DRY_AIR_GAS_CONSTANT = 287.04  # J kg-1 K-1
HEAT_CAPACITY = 1004.0  # J kg-1 K-1, at constant pressure
EXNER_REFERENCE = 1e5  # Pa
EXNER_EXPONENT = 287.05 / 1005.0  # the Unified Model's R / c_p; WRF's differs by 0.03 %
FREEZING_POINT = 273.15  # K
LAPSE_RATE = 6.5e-3  # K m-1, of the standard troposphere
LAPSE_EXPONENT = DRY_AIR_GAS_CONSTANT * LAPSE_RATE / GRAVITY  # there T goes as p to this power
ICE_DENSITY = 917.0  # kg m-3
WATER_DENSITY = 1000.0  # kg m-3
SOLAR_CONSTANT = 1361.0  # W m-2 at 1 au
TROPICAL_YEAR = 365.2422  # days
MICROMETRE = 1e-6  # m
GRAM = 1e-3  # kg

MOLAR_MASS = {  # kg mol-1
    "air": 28.970e-3,
    "h2o": 18.0153e-3,
    "o3": 47.9982e-3,
    "co2": 44.011e-3,
    "ch4": 16.043e-3,
    "n2o": 44.013e-3,
    "cfc11": 137.3686e-3,
    "cfc12": 120.914e-3,
}

SEA_ALBEDO = 0.06  # for diffuse light
SMALLEST_CLOUD_FRACTION = 1e-6  # anything less counts as clear
