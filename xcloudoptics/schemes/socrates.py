"""The ice optics of a Unified Model run, from its pair of SOCRATES spectral files."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.schemes import baran2016
from xcloudoptics.schemes.baran2014 import FITTED_MIXING_RATIOS, Baran2014
from xcloudoptics.schemes.base import (
    COUPLED,
    MIXING_RATIO,
    SIZE,
    Fit,
    Scheme,
    TemperatureFit,
    band_properties,
)
from xcloudoptics.schemes.edwards2007 import Edwards2007
from xcloudoptics.spectrum import Bands, Region
from xcloudoptics.tables import AnyPath

LARGEST_FILE = 200_000_000  # bytes; the largest published has under a tenth of this
MOST_BANDS = 5000
_BANDS, _ICE, _EXCLUSIONS, _SOLAR = 1, 12, 14, 2
_BLOCK = re.compile(
    r"^[ \t]*\*BLOCK\s*:\s*TYPE\s*=\s*(\d{1,4})\b[^\n]*", re.IGNORECASE | re.MULTILINE
)
_END = re.compile(r"^[ \t]*\*END", re.IGNORECASE | re.MULTILINE)
_REAL = r"[-+]?\d*\.\d+(?:[ED][-+]?\d{1,3})?"

# SOCRATES applies these fits up to 0.1 kg kg-1. Ice under the paper's lower end has no effect.
_MIXING_RATIOS = (FITTED_MIXING_RATIOS[0], 0.1)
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
class IceBlock:
    parametrisation: int
    valid: tuple[float, float]
    parameters: Array  # (band, parameter)


class SpectralFile:
    def __init__(self, path: AnyPath) -> None:
        self.path = Path(path).expanduser()
        self._blocks = self._split(self._text())
        self.is_shortwave = _SOLAR in self._blocks
        self.bands = self._bands()
        self._ice = {
            self._integer(text, "Type number"): text for text in self._blocks.get(_ICE, [])
        }

    @property
    def ice_types(self) -> dict[int, int]:
        """Each type of ice, with the number of its parametrisation."""
        return {kind: self._integer(text, "Index of param") for kind, text in self._ice.items()}

    def fault(self, reason: str) -> InputError:
        return InputError(f"{self.path} is not a usable SOCRATES spectral file: {reason}.")

    def ice(self, kind: int) -> IceBlock:
        head, *entries = re.split(
            r"(?i)Band\s*=\s*(\d{1,6})\s*Fitting\s+parameters\s*:", self._ice[kind]
        )
        count = self._integer(head, "number of parameters")
        limits = _reals(re.sub(r"(?is).*Range\s+of\s+validity[^=]*=", "", head).replace("--", " "))
        rows = [_reals(text) for text in entries[1::2]]
        if list(map(int, entries[::2])) != list(range(1, self.bands.shortest.size + 1)):
            raise self.fault(f"ice type {kind} does not list each band once, in order")
        if (
            limits is None
            or len(limits) != 2
            or any(row is None or len(row) != count for row in rows)
        ):
            raise self.fault(f"ice type {kind} needs a range, and {count} numbers for each band")
        return IceBlock(self.ice_types[kind], (limits[0], limits[1]), np.array(rows))

    def _text(self) -> str:
        if not self.path.is_file():
            raise InputError(f"There is no SOCRATES spectral file at {self.path}.")
        if self.path.stat().st_size > LARGEST_FILE:
            raise self.fault(f"it is larger than {LARGEST_FILE:,} bytes")
        raw = self.path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return "\n".join(raw.decode(encoding, errors="replace").replace("\xa0", " ").splitlines())

    def _split(self, text: str) -> dict[int, list[str]]:
        blocks: dict[int, list[str]] = {}
        _, *pieces = _BLOCK.split(text)
        for number, body in zip(pieces[::2], pieces[1::2], strict=True):
            content, *rest = _END.split(body)
            if not rest:
                raise self.fault(f"block {number} has no *END, so it may be truncated")
            blocks.setdefault(int(number), []).append(content)
        if _BANDS not in blocks:
            raise self.fault("it has no block of bands (*BLOCK: TYPE = 1)")
        return blocks

    def _integer(self, text: str, label: str) -> int:
        words = r"\s+".join(label.split())
        if match := re.search(rf"{words}[^=\n]*=\s*(\d{{1,6}})\b", text, re.IGNORECASE):
            return int(match[1])
        raise self.fault(f"a block of ice lacks its '{label}'")

    def _bands(self) -> Bands:
        rows = [line.split(maxsplit=1) for line in self._blocks[_BANDS][0].splitlines()]
        rows = [row for row in rows if len(row) == 2 and row[0].isdecimal()]
        edges = [_reals(row[1]) or [] for row in rows]
        numbered = [row[0].lstrip("0") for row in rows] == [str(n + 1) for n in range(len(rows))]
        if not 0 < len(rows) <= MOST_BANDS or not numbered:
            raise self.fault(f"it must number from 1 to {MOST_BANDS} bands, in order")
        if not all(len(pair) == 2 and 0 < pair[0] < pair[1] < 10 for pair in edges):
            raise self.fault("each band needs a lower and then an upper wavelength, in m")
        bands = Bands(*np.array(edges).T)
        self._check_exclusions(bands)
        return bands

    def _check_exclusions(self, bands: Bands) -> None:
        """`Bands` lets the narrower of two nested bands hold, which must be what the file means."""
        for text in self._blocks.get(_EXCLUSIONS, []):
            listed = [line for line in text.splitlines() if not re.search("[A-Za-z]", line)]
            numbers = [int(word) for word in re.findall(r"\d{1,6}", " ".join(listed))]
            while len(numbers) > 1:
                band, count, *numbers = numbers
                excluded, numbers = numbers[:count], numbers[count:]
                for outer, inner in ((band - 1, other - 1) for other in excluded):
                    known = min(outer, inner) >= 0 and max(outer, inner) < bands.shortest.size
                    if not known or not (
                        bands.shortest[outer] <= bands.shortest[inner]
                        and bands.longest[inner] <= bands.longest[outer]
                    ):
                        raise self.fault(
                            f"band {band} excludes band {inner + 1}, which is not inside it"
                        )


def _reals(text: str) -> list[float] | None:
    """The finite numbers that make up `text`, or None if it holds anything else."""
    if re.sub(_REAL, "", text, flags=re.IGNORECASE).strip():
        return None
    values = [
        float(word.upper().replace("D", "E")) for word in re.findall(_REAL, text, re.IGNORECASE)
    ]
    return values if np.isfinite(values).all() else None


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
    return LogMixingRatio((region,), bands, COUPLED, _MIXING_RATIOS, terms)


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
