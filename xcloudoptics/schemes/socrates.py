"""The ice optics of a Unified Model run, from its pair of SOCRATES spectral files."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.schemes import baran2016
from xcloudoptics.schemes.averaging import band_properties
from xcloudoptics.schemes.baran2014 import FITTED_MIXING_RATIOS, Baran2014
from xcloudoptics.schemes.base import (
    MIXING_RATIO,
    SIZE,
    Fit,
    Predictor,
    Scheme,
    TemperatureFit,
    mixing_ratio,
)
from xcloudoptics.schemes.edwards2007 import Edwards2007
from xcloudoptics.schemes.socrates_file import IceBlock, SpectralFile
from xcloudoptics.spectrum import Bands, Region
from xcloudoptics.tables import AnyPath

# SOCRATES applies these fits up to 0.1 kg kg-1. Ice under the paper's lower end has no effect.
_MIXING_RATIOS = (FITTED_MIXING_RATIOS[0], 0.1)
_WITH_TEMPERATURE = Predictor(
    "in-cloud mixing ratio", ("mixing_ratio", "temperature"), mixing_ratio, "kg kg-1"
)
_OTHERS = {
    1: "Slingo and Schrecker",
    3: "prescribed optical properties",
    4: "Sun and Shine, visible",
    5: "Sun and Shine, infrared",
    6: "anomalous diffraction",
    7: "anomalous diffraction, tenth order",
    9: "Fu, solar",
    10: "Fu, infrared",
    11: "Slingo and Schrecker with phase moments",
    14: "Sun and Fu",
    15: "Chou, visible",
    16: "aggregates with Sun's sizes",
    20: "Pade approximants",
}


@dataclass(frozen=True, eq=False)
class LogMixingRatio(TemperatureFit):
    """Parametrisation 17: ln(k q), w and g are each p0 + p1 T + p2 ln q."""

    terms: Array  # (band, property, term)

    temperature_nodes = (150.0, 186.0, 222.0, 258.0, 294.0, 330.0)

    def _linear(self, which: int, x: Array, band: int) -> Array:
        constant, per_kelvin, per_log = self.terms[band, which]
        return np.asarray(constant + per_kelvin * self.temperature + per_log * np.log(x))

    def extinction(self, x: Array, band: int) -> Array:
        return np.exp(self._linear(0, x, band)) / x

    def albedo(self, x: Array, band: int) -> Array:
        return self._linear(1, x, band)

    def asymmetry(self, x: Array, band: int) -> Array:
        return self._linear(2, x, band)


def _aggregates(region: Region, bands: Bands, block: IceBlock) -> Fit:
    """Each polynomial has its own scale of size; fold them into the first."""
    p = block.parameters
    scale = p[:, 3]
    b, c = (p[:, i : i + 4] * (scale / p[:, i + 4])[:, None] ** np.arange(4) for i in (4, 9))
    return Edwards2007((region,), bands, SIZE, block.valid, scale, p[:, :3], b, c)


def _log_mixing_ratio(region: Region, bands: Bands, block: IceBlock) -> Fit:
    terms = block.parameters[:, :9].reshape(-1, 3, 3)
    return LogMixingRatio((region,), bands, _WITH_TEMPERATURE, _MIXING_RATIOS, terms)


def _baran2014(region: Region, bands: Bands, block: IceBlock) -> Fit:
    return Baran2014((region,), bands, MIXING_RATIO, _MIXING_RATIOS, *block.parameters.T[:4])


def _baran2016(region: Region, bands: Bands, block: IceBlock) -> Fit:
    form = (baran2016.PREDICTOR, baran2016.FITTED_MIXING_RATIOS)
    return baran2016.Baran2016((region,), bands, *form, *block.parameters.T[:5])


# Each parametrisation's reader, and how many parameters it needs.
_FORMS: dict[int, tuple[Callable[[Region, Bands, IceBlock], Fit], int]] = {
    12: (_aggregates, 14),
    17: (_log_mixing_ratio, 9),
    18: (_baran2014, 4),
    19: (_baran2016, 5),
}


def read_socrates(
    shortwave: AnyPath, longwave: AnyPath, ice_type: int | None = None, *, name: str | None = None
) -> Scheme:
    """The scheme that a pair of spectral files holds for one type of ice.

    `ice_type` is the run's i_st_ice_sw and i_st_ice_lw, such as 11 in GA7. It may be left out if
    the files hold only one.
    """
    files = SpectralFile(shortwave), SpectralFile(longwave)
    if [file.is_shortwave for file in files] != [True, False]:
        raise InputError(
            f"Pass the shortwave spectral file, which has the solar spectrum, and then the "
            f"longwave one, not {files[0].path.name} and {files[1].path.name}."
        )
    common = sorted(files[0].ice_types.keys() & files[1].ice_types.keys())
    if ice_type is None and len(common) == 1:
        ice_type = common[0]
    if ice_type is None or ice_type not in common:
        listed = ", ".join(
            f"{kind} (parametrisation {files[0].ice_types[kind]})" for kind in common
        )
        raise InputError(
            f"{files[0].path.name} and {files[1].path.name} share these types of ice: "
            f"{listed or 'none'}. Pass the run's i_st_ice_sw as ice_type=..."
        )
    fits = (_fit(files[0], "sw", ice_type), _fit(files[1], "lw", ice_type))
    citation = f"ice type {ice_type} of SOCRATES files {files[0].path.name}, {files[1].path.name}"
    return Scheme(name or f"socrates_type{ice_type}", citation, fits, size_relation="edwards2007")


def _fit(file: SpectralFile, region: Region, kind: int) -> Fit:
    form = file.ice_types[kind]
    if form not in _FORMS:
        raise InputError(
            f"Ice type {kind} of {file.path.name} has parametrisation {form} "
            f"({_OTHERS.get(form, 'unknown')}). Only {', '.join(map(str, _FORMS))} can be read."
        )
    block, (build, needed) = file.ice(kind), _FORMS[form]
    if block.parameters.shape[1] < needed:
        raise file.fault(f"parametrisation {form} needs {needed} numbers for each band")
    if form == 12 and not 1e-7 < block.valid[0] < block.valid[1] < 0.1:
        raise file.fault(f"ice type {kind} has the range of sizes {block.valid}")
    with np.errstate(all="ignore"):
        fit = build(region, file.bands, block)
        middle = np.array([np.sqrt(max(fit.valid[0], 1e-7) * fit.valid[1])])
        extinction, *others = band_properties(fit.at_temperature(np.array(230.0)), middle)
    if not (np.isfinite(others).all() and ((extinction > 0) & (extinction < 1e5)).all()):
        raise file.fault(f"ice type {kind} gives unphysical properties")
    return fit
