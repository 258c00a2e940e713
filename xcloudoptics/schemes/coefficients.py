"""Turns a scheme's CSV of published coefficients into bands and polynomials."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.spectrum import REGIONS, Bands, Region
from xcloudoptics.tables import Row, numbers, read_rows

DATA = Path(__file__).parent / "data"


def coefficient_rows(name: str) -> list[Row]:
    return read_rows(DATA / f"{name}.csv")


def by_region(rows: list[Row]) -> Iterator[tuple[Region, Bands, list[Row]]]:
    for region in REGIONS:
        part = [row for row in rows if row["region"] == region]
        edges = (numbers(part, edge) * MICROMETRE for edge in ("min_um", "max_um"))
        yield region, Bands(*edges), part


def series(rows: list[Row], letter: str) -> Array:
    """Columns `a0`, `a1`, ... as an array of (band, power). An empty cell is 0."""
    columns = [name for name in rows[0] if name.rstrip("0123456789") == letter]
    return np.array([[float(row[name] or 0) for name in columns] for row in rows])


def polynomial(coefficients: Array, x: Array) -> Array:
    """c0 + c1 x + ..., by Horner's rule in place: a third of the time of NumPy's `polyval`."""
    total = np.multiply(x, 0.0)
    for coefficient in np.trim_zeros(coefficients, "b")[
        :0:-1
    ].tolist():  # as floats they keep x's type
        total += coefficient
        total *= x
    total += float(coefficients[0])
    return np.asarray(total)
