"""Averages a scheme's optical properties onto the g-points of a gas table."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.radiation.gas_table import GasTable
from xcloudoptics.radiation.layout import to_lanes
from xcloudoptics.schemes.averaging import band_properties, thick_average
from xcloudoptics.schemes.base import Fit

# Even in the predictor's logarithm; interpolating between them errs by under 1e-4.
NODES = 512


@dataclass(frozen=True, eq=False)
class CloudTable:
    """A fit on g-points, tabulated over its predictor so that the solver needs no formulas."""

    fit: Fit
    optics: Array  # (group, node, 3, lane): absorption, scattering and scattering times g

    def node(self, predictor: Array) -> Array:
        first, last = np.log(self.fit.valid)
        return np.asarray((np.log(predictor) - first) * ((NODES - 1) / (last - first)))


@lru_cache(maxsize=64)
def cloud_table(fit: Fit, gas: GasTable) -> CloudTable:
    in_interval = fit.spectrum.weights(1 / gas.wavenumber).mean(axis=1)
    properties = band_properties(fit, np.geomspace(*fit.valid, NODES))
    extinction, albedo, asymmetry = thick_average(gas.energy_share @ in_interval, *properties)
    scattering = extinction * albedo
    optics = np.stack([extinction - scattering, scattering, scattering * asymmetry])
    return CloudTable(fit, to_lanes(optics.transpose(2, 0, 1)))
