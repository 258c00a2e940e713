"""Place each g-point's energy within RRTMGP's bands, which say nothing finer than the band.

In the near infrared it matters: ice absorbs least in water vapour's windows. So weakly absorbed
g-points lean towards the wavenumbers where the ASTM G173 direct beam is least weakened.
"""

import jax
import numpy as np
from pvlib.spectrum import get_reference_spectra
from scipy.special import ndtri

from . import spectrum
from .columns import TRAINING_SITES, rfmip
from .sources import Array
from .table import Table, absorption

NEAR_INFRARED = (3250.0, 14500.0)  # cm-1
# Between the two rankings. Under 1 because each interval holds both lines and gaps; a judgement.
CORRELATION = 0.8
BALANCING_STEPS = 500


def energy_by_interval(kind: str, table: Table, edges: Array) -> Array:
    """Return each g-point's energy in each interval between `edges`."""
    bands = spectrum.spread_over_intervals(kind, edges)
    energy = table.share @ bands
    if kind == "lw":
        return energy
    columns = rfmip(TRAINING_SITES)
    depth = np.einsum("lc,lcg->g", columns.air_mass, absorption(*jax.device_put((table, columns))))
    transmission = _transmission(edges)
    for lower, upper in spectrum.band_edges(kind):
        if NEAR_INFRARED[0] <= lower and upper <= NEAR_INFRARED[1]:
            inside = intervals_within(edges, lower, upper)
            energy[:, inside] = _coupled(energy[:, inside], depth, -transmission[inside])
    return energy


def intervals_within(edges: Array, lower: float, upper: float) -> Array:
    return (edges[:-1] >= lower) & (edges[1:] <= upper)


def _transmission(edges: Array) -> Array:
    spectra = get_reference_spectra()
    nanometres = 1e7 / np.linspace(edges[:-1], edges[1:], 20)
    return np.interp(nanometres, spectra.index, spectra.direct / spectra.extraterrestrial).mean(0)


def _coupled(energy: Array, row_key: Array, column_key: Array) -> Array:
    """Correlate rows with columns by a Gaussian copula, keeping the sum of each."""
    rows, columns = energy.sum(axis=1), energy.sum(axis=0)
    scores = np.outer(_normal_scores(row_key, rows), _normal_scores(column_key, columns))
    joint = energy * np.exp(CORRELATION / (1 - CORRELATION**2) * scores)
    for _ in range(BALANCING_STEPS):
        joint *= (rows / np.maximum(joint.sum(axis=1), 1e-300))[:, None]
        joint *= columns / joint.sum(axis=0)
    return joint


def _normal_scores(key: Array, weights: Array) -> Array:
    order = np.argsort(key)
    rank = np.empty(key.size)
    rank[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return ndtri(np.clip(rank, 1e-3, 1 - 1e-3))
