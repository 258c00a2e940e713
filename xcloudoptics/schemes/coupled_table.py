"""Optics tabulated on mixing ratio and temperature, for schemes that have no size."""

from dataclasses import dataclass

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.schemes.base import Predictor, Scheme, TemperatureFit, mixing_ratio
from xcloudoptics.spectrum import REGIONS, Samples
from xcloudoptics.tables import NetcdfTable

FORMAT_ATTRIBUTE, FORMAT = "xcloudoptics_table_format", "1"
TEMPERATURES = tuple(183.15 + 15 * step for step in range(7))  # K; part of the format
COUPLED = Predictor(
    "in-cloud mixing ratio", ("mixing_ratio", "temperature"), mixing_ratio, "kg kg-1"
)
_LARGEST = {
    "mass_extinction_coefficient": 1e5,
    "single_scattering_albedo": 1.0,
    "asymmetry_factor": 1.0,
}


@dataclass(frozen=True, eq=False)
class CoupledTable(TemperatureFit):
    """Arrays of (wavenumber, temperature, mixing ratio), linear in the last one's logarithm."""

    mixing_ratios: Array
    extinctions: Array
    albedos: Array
    asymmetries: Array

    temperature_nodes = TEMPERATURES

    def extinction(self, x: Array, band: int) -> Array:
        return self._between(self.extinctions[band], x)

    def albedo(self, x: Array, band: int) -> Array:
        return self._between(self.albedos[band], x)

    def asymmetry(self, x: Array, band: int) -> Array:
        return self._between(self.asymmetries[band], x)

    def _between(self, table: Array, x: Array) -> Array:
        row, warmer = _bracket(self.temperature, np.array(TEMPERATURES))
        column, more = _bracket(np.log(x), np.log(self.mixing_ratios))
        cold, warm = (
            table[each, column] * (1 - more) + table[each, column + 1] * more
            for each in (row, row + 1)
        )
        return np.asarray(cold * (1 - warmer) + warm * warmer)


def _bracket(value: Array | float, nodes: Array) -> tuple[Array, Array]:
    """The node below and the weight of the next, which is NaN where the value is."""
    place = np.interp(value, nodes, np.arange(nodes.size))
    below = np.minimum(np.nan_to_num(place).astype(np.intp), nodes.size - 2)
    return below, place - below


def coupled_table(wavelength: Array, mixing_ratios: Array, properties: Array) -> CoupledTable:
    spectrum, valid = Samples(wavelength, "wavenumber"), (mixing_ratios[0], mixing_ratios[-1])
    return CoupledTable(REGIONS, spectrum, COUPLED, valid, mixing_ratios, *properties[:3])


def parse_coupled_table(table: NetcdfTable) -> Scheme:
    if (found := table.attribute(FORMAT_ATTRIBUTE)) != FORMAT:
        raise table.fault(f"its {FORMAT_ATTRIBUTE} is {found!r}, and this version reads {FORMAT!r}")
    axes = ("wavenumber", "temperature", "mixing_ratio")
    wavenumber, temperature, ratios = (table.read(axis, axis) for axis in axes)
    if temperature.size != len(TEMPERATURES) or not np.allclose(temperature, TEMPERATURES):
        raise table.fault("'temperature' is not 183.15 to 273.15 K in steps of 15")
    for name, axis in (("wavenumber", wavenumber), ("mixing_ratio", ratios)):
        if axis.size < 2 or (np.diff(axis, prepend=0) <= 0).any():
            raise table.fault(f"{name!r} needs two positive values or more, in rising order")
    properties = np.array([table.read(name, *axes) for name in _LARGEST])
    for (name, largest), values in zip(_LARGEST.items(), properties, strict=True):
        if values.min() < 0 or values.max() > largest:
            raise table.fault(f"{name!r} is not all between 0 and {largest:g}")
    fit = coupled_table(0.01 / wavenumber, ratios, properties)
    return Scheme(table.path.stem, table.attribute("references"), (fit,))
