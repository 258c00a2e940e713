"""Pairs each column with all the angles that it is seen at, so that it is solved once."""

from collections.abc import Callable, Sequence

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.radiation.doubling.radiance import Geometry

HORIZON = 90.0  # degrees


def over_columns(
    solve: Callable[..., Array], fields: Sequence[Array], angles: Sequence[Array]
) -> Array:
    """`solve(geometry, *fields)` of each column, or NaN where it is dark or a value is missing.

    `angles` are the solar zenith, view zenith and azimuth, in degrees. They and the `fields` have
    the same number of leading axes, which broadcast; a field may have more axes after those.
    """
    rank = angles[0].ndim
    columns = np.broadcast_shapes(*(field.shape[:rank] for field in fields))
    shape = np.broadcast_shapes(columns, *(angle.shape for angle in angles))
    fields = [np.broadcast_to(field, columns + field.shape[rank:]) for field in fields]
    angles = [np.broadcast_to(angle.astype(np.float64), shape) for angle in angles]
    result = np.full(shape, np.nan)
    for column in np.ndindex(columns):
        own = [field[column].astype(np.float64) for field in fields]
        where = (*(slice(None) if n == 1 else i for i, n in zip(column, columns, strict=True)), ...)
        sun, view, azimuth = (angle[where] for angle in angles)
        lit = (sun < HORIZON) & (view < HORIZON) & np.isfinite(azimuth)
        if lit.any() and not any(np.isnan(values).any() for values in own):
            geometry = Geometry.from_degrees(sun[lit], view[lit], azimuth[lit])
            result[where][lit] = solve(geometry, *own)
    return result
