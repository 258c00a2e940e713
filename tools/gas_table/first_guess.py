"""A first table: transmission-weighted means of RRTMGP's coefficients over each group."""

import numpy as np

from . import reference, spectrum
from .columns import PRESENT_DAY, TRAINING_SITES, rfmip
from .sources import AIR_MOLAR_MASS, Array
from .table import GASES, MOLE_FRACTION, PRESSURE, TEMPERATURE, Table

# No gas starts with less than this share of a g-point's absorption, so that its logarithm exists.
SMALLEST_SHARE = 1e-6


def _on_table_levels(profiles: Array, pressure: Array) -> Array:
    return np.interp(np.log(PRESSURE), np.log(pressure), profiles)


def _weights(kind: str, members: Array) -> Array:
    """Return how much each member counts in its group, shaped (pressure, group, member).

    A member counts by its energy, and by how much of that gets to or from the level.
    """
    columns = rfmip(TRAINING_SITES)
    depth = np.asarray(reference.optics(kind, columns).absorption)
    above = np.cumsum(depth, axis=0) - depth / 2
    # 1 / (1 + tau) stands for transmission along paths of all lengths; unlike an exponential,
    # it does not hand an opaque group to its weakest member alone.
    reach = (1 / (1 + 2 * above)).mean(axis=1)
    reach = np.apply_along_axis(_on_table_levels, 0, reach, columns.pressure.mean(axis=1))
    energy = members * (reference.band_membership(kind) @ spectrum.band_energy(kind))
    weights = reach[:, None, :] * energy
    return weights / weights.sum(axis=-1, keepdims=True)


def first_guess(kind: str, members: Array) -> Table:
    """Return a table for the groups in `members`, as `grouping.group` gives them.

    RRTMGP's gases do not simply add. Each is given the absorption that it adds to typical dry
    air, and the composite what is left with all of them gone.
    """
    columns = rfmip(TRAINING_SITES)
    ozone = _on_table_levels(columns.gases["o3"].mean(axis=1), columns.pressure.mean(axis=1))
    typical = PRESENT_DAY | {"o3": ozone, "h2o": 0.0}
    temperature, pressure = np.meshgrid(TEMPERATURE, PRESSURE, indexing="ij")
    weights = _weights(kind, members)

    def mean_absorption(**changes: Array) -> Array:
        gases = {gas: x * np.ones_like(pressure) for gas, x in (typical | changes).items()}
        absorption, _ = reference.coefficients(kind, pressure, temperature, gases)
        return np.einsum("pgm,tpm->tpg", weights, absorption)

    floor = SMALLEST_SHARE * mean_absorption(h2o=5e-6) + 1e-15
    absorption = {}
    for gas in GASES[kind]:
        if gas == "composite":
            sheets = [np.maximum(mean_absorption(**dict.fromkeys(typical, 0.0)), floor)]
        else:
            without = mean_absorption(**{gas: 0.0})
            sheets = [
                np.maximum(mean_absorption(**{gas: x}) - without, floor) / np.reshape(x, (-1, 1))
                for x in MOLE_FRACTION.get(gas, [typical[gas]])
            ]
        absorption[gas] = np.array(sheets, dtype=np.float32)

    rayleigh = np.zeros(len(members))
    if kind == "sw":
        scattering = reference.optics(kind, columns).scattering.sum(axis=(0, 1))
        per_mole = np.asarray(scattering) * AIR_MOLAR_MASS / columns.air_mass.sum()
        rayleigh = weights[-1] @ per_mole
    return Table(absorption, rayleigh, members @ reference.band_membership(kind))
