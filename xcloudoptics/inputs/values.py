"""Checks values as each chunk is computed: fill values, units and plausible magnitudes."""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.roles import Role
from xcloudoptics.inputs.units import Conversion

# Used by models without being declared; -2^30 is the Unified Model's.
_USUAL_FILL_VALUES = (-999.0, -9999.0, -99999.0, -32767.0, -32768.0, -1073741824.0)
_HUGE = 9e19  # 1e20, -1e30 and netCDF's 9.97e36 all mean missing
_LEAST_COLUMN_PRESSURE = 1200.0  # Pa; a column that stays under this was written in hPa
# Crystals or droplets this small, in a cell that holds this much, mean a size in the wrong unit.
SMALLEST_SIZE, _NOTICEABLE_CONDENSATE = 1e-7, 1e-8


def extremes(values: Array) -> tuple[float, float]:
    """The least and greatest value that is not missing, or NaN."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def to_si(declared_fill: tuple[float, ...], conversion: Conversion, values: Array) -> Array:
    least, most = extremes(values)
    fills = [fill for fill in (*declared_fill, *_USUAL_FILL_VALUES) if least <= fill <= most]
    if fills or max(-least, most) >= _HUGE:
        missing = np.isin(values, fills) | (np.abs(values) >= _HUGE) & np.isfinite(values)
        values = np.where(missing, np.nan, values)
    if (conversion.scale, conversion.offset) == (1, 0):
        return values
    return values.astype(np.float64) * conversion.scale + conversion.offset


def checked(role: Role, subject: str, cure: str, values: Array) -> Array:
    """The values, if they are plausible for the role."""
    (least, most), (low, high) = extremes(values), role.plausible
    unit = "" if role.unit == "1" else f" {role.unit}"
    if least < low or most > high:
        span = f"{0 if role.amount else low:g} to {high:.3g}{unit}"
        found = most if most > high else least
        raise InputError(f"{subject} reaches {found:.4g}{unit}, but {role.name} is {span}. {cure}")
    if role.amount and (least < 0 or most > 1):
        return np.clip(values, 0, 1)
    return values


def checked_pressure(subject: str, strictly: bool, pressure: Array) -> Array:
    """The pressures, if each column runs one way and reaches the air that holds cloud."""
    steps = np.diff(pressure)
    least, most = extremes(steps) if steps.size else (1.0, 1.0)
    if least <= 0 <= most:
        turns = (steps > 0).any(axis=-1) & (steps < 0).any(axis=-1)
        if (wrong := turns | (strictly & (steps == 0).any(axis=-1))).any():
            shown = np.array2string(pressure[wrong][0], precision=0, threshold=12, separator=", ")
            raise InputError(
                f"Pressure from {subject} is not monotonic in a column: {shown} Pa. Sort the "
                "levels, or name the vertical dimension with vertical=..."
            )
    deepest = extremes(np.fmax.reduce(pressure, axis=-1))[0]
    if deepest < _LEAST_COLUMN_PRESSURE:
        raise InputError(
            f"Pressure from {subject} reaches only {deepest:.4g} Pa in a column. If the values "
            'are in hPa, set its units attribute to "hPa".'
        )
    return pressure


def check_size(subject: str, size: Array, condensate: Array) -> None:
    if size.min() >= SMALLEST_SIZE:
        return
    wrong = (size < SMALLEST_SIZE) & (size > 0) & (condensate > _NOTICEABLE_CONDENSATE)
    if wrong.any():
        found = np.broadcast_to(size, wrong.shape)[wrong].min()
        raise InputError(
            f"The particle size from {subject} is {found:.3g} m in a cloudy cell. Its units "
            'attribute is probably wrong: set it to "m" if the values are in metres.'
        )


def checked_percentage(subject: str, fraction: Array, first_step_most: Array) -> Array:
    """Catches fractions labelled %. Judged on one whole time step, so chunking cannot matter."""
    if 0.002 < first_step_most.item() <= 0.01001:
        raise InputError(
            f"{subject} is labelled % but reaches only {100 * first_step_most.item():.3g}, like a "
            'fraction. If it is one, set its units attribute to "1"; if not, divide it by 100 too.'
        )
    return fraction
