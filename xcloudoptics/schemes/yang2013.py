"""Yang et al. (2013): roughened ice, as RRTMGP tabulates it on its own bands."""

import numpy as np

from xcloudoptics.constants import GRAM, MICROMETRE
from xcloudoptics.schemes.base import SIZE, Scheme
from xcloudoptics.schemes.coefficients import by_region, coefficient_rows, series
from xcloudoptics.schemes.tabulated import Tabulated

# The source calls these radii. They are diameters: as radii, visible Q_ext would be 3.8.
DIAMETERS = np.linspace(10, 180, 18) * MICROMETRE


def yang2013() -> Scheme:
    """Linear between the sizes, as in RRTMGP."""
    fits = []
    for region, bands, rows in by_region(coefficient_rows("yang2013")):
        k, w, g = (series(rows, letter) for letter in "kwg")
        valid = (DIAMETERS[0], DIAMETERS[-1])
        fits.append(Tabulated((region,), bands, SIZE, valid, DIAMETERS, k / GRAM, w, g))
    citation = (
        "Yang et al. (2013), J. Atmos. Sci. 70, 330-347, as in RRTMGP "
        "(Pincus et al. 2019, J. Adv. Model. Earth Syst. 11, 3074-3089)"
    )
    return Scheme("yang2013", citation, tuple(fits))
