"""One pass over memory for a `Formula`, with the same result as NumPy's to the last bit.

Every number arrives in the precision of `x`, so that single precision stays single.
"""

import numpy as np
from numba import njit

from xcloudoptics.compiling import compiled
from xcloudoptics.constants import Array

Row = tuple[float, float, float, float, float, float]


@njit(inline="always")
def _row(table: Array, i: int) -> Row:
    return table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4], table[i, 5]


@njit(inline="always")
def _horner(c: Row, u: float) -> float:
    return ((((c[5] * u + c[4]) * u + c[3]) * u + c[2]) * u + c[1]) * u + c[0]


@njit(inline="always")
def _finished(value: float, least: float, most: float, factor: float, scaled: bool) -> float:
    bounded = least if value < least else (most if value > most else value)  # NaN stays NaN
    return bounded * factor if scaled else bounded


@compiled
def evaluate(
    out: Array, x: Array, factor: Array, scaled: bool, table: Array, inverse: bool, ratio: bool
) -> None:
    """The rows of `table` are three pieces, the denominator, and the other constants."""
    first, second, third, over = _row(table, 0), _row(table, 1), _row(table, 2), _row(table, 3)
    unit, per_unit, low_step, high_step, least, most = _row(table, 4)
    # One loop for each shape of formula: in a single one, every cell would pay for all of them.
    if ratio:
        for i in range(out.size):
            u = unit / x[i] if inverse else x[i] * per_unit
            out[i] = _finished(_horner(first, u) / _horner(over, u), least, most, factor[i], scaled)
    elif inverse:
        for i in range(out.size):
            out[i] = _finished(_horner(first, unit / x[i]), least, most, factor[i], scaled)
    elif low_step == np.inf:
        for i in range(out.size):
            out[i] = _finished(_horner(first, x[i] * per_unit), least, most, factor[i], scaled)
    else:
        for i in range(out.size):
            u = x[i] * per_unit
            small, middle, large = _horner(first, u), _horner(second, u), _horner(third, u)
            value = small if u <= low_step else (middle if u <= high_step else large)
            out[i] = _finished(value, least, most, factor[i], scaled)
