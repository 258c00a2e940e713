"""The ice's dimensions, which every other field is fitted to."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import xarray as xr

from xcloudoptics.chunks import BETWEEN, INTERFACE, LAYER, is_core, is_lazy, rechunked
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.metadata import axis_of

# Real models have up to about 200. Far more means that the wrong dimension was named.
MOST_LEVELS = 2000
# A task holds some twenty fields of this many cells.
CELLS_PER_CHUNK = 2_500_000  # one time step of N96 L85


@dataclass(frozen=True)
class Grid:
    vertical: str
    sizes: dict[Hashable, int]  # in the ice's order
    chunks: dict[Hashable, tuple[int, ...]] | None  # of the columns, if the ice is lazy

    @property
    def core_sizes(self) -> dict[str, int]:
        levels = self.sizes[self.vertical]
        return {LAYER: levels, INTERFACE: levels + 1, BETWEEN: levels - 1}

    def core(self, dim: str) -> dict[str, int]:
        return {dim: self.core_sizes[dim]}

    def chunked(self, variable: xr.Variable) -> xr.Variable:
        """In the grid's chunks of whole columns. What all columns share stays in memory."""
        whole = {dim: -1 for dim in variable.dims if is_core(dim)}
        if self.chunks is None or not (
            is_lazy(variable) or self.chunks.keys() & set(variable.dims)
        ):
            return rechunked(variable, whole) if is_lazy(variable) else variable
        return rechunked(
            variable, {d: c for d, c in self.chunks.items() if d in variable.dims} | whole
        )


def make_grid(dataset: xr.Dataset, field: xr.DataArray, vertical: str | None) -> Grid:
    if empty := [dim for dim, size in field.sizes.items() if size == 0]:
        raise InputError(f"{field.name!r} is empty along {empty[0]!r}. Check the selection.")
    if hidden := [dim for dim in field.dims if is_core(dim)]:
        raise InputError(f"The dimension {hidden[0]!r} starts with an underscore. Rename it.")
    name = _vertical_dimension(dataset, field, vertical)
    if field.sizes[name] > MOST_LEVELS:
        raise InputError(
            f"{name!r} has {field.sizes[name]} levels, and the limit is {MOST_LEVELS}. "
            "If it is not the vertical dimension, name that with vertical=..."
        )
    chunks = _bounded_chunks(field.variable, name) if is_lazy(field.variable) else None
    return Grid(name, dict(field.sizes), chunks)


def _vertical_dimension(dataset: xr.Dataset, field: xr.DataArray, vertical: str | None) -> str:
    dims = ", ".join(map(repr, field.dims)) or "none"
    if vertical is not None:
        if vertical not in field.dims:
            raise InputError(
                f"vertical={vertical!r} is not a dimension of {field.name!r} ({dims})."
            )
        return vertical
    found = [dim for dim in field.dims if axis_of(field, dim) == "Z"]
    if not found:  # the CF attributes may sit on an auxiliary coordinate
        marked = [dataset.variables[name].dims for name in dataset.cf.axes.get("Z", [])]
        found = [dim for dim in field.dims if (dim,) in marked]
    if len(found) != 1:
        problem = "No dimension" if not found else "More than one dimension"
        raise InputError(
            f"{problem} of {field.name!r} ({dims}) is marked as vertical. Name it with "
            'vertical="name". To keep a single level, select it with a list or a slice.'
        )
    return str(found[0])


def _bounded_chunks(variable: xr.Variable, vertical: str) -> dict[Hashable, tuple[int, ...]]:
    """The variable's own chunks, split from the outermost dimension in until they are small."""
    chunks = {dim: sizes for dim, sizes in variable.chunksizes.items() if dim != vertical}
    for dim in chunks:
        others = math.prod(max(sizes) for other, sizes in chunks.items() if other != dim)
        most = max(CELLS_PER_CHUNK // (others * variable.sizes[vertical]), 1)
        chunks[dim] = tuple(part for size in chunks[dim] for part in _even_parts(size, most))
    return chunks


def _even_parts(size: int, most: int) -> list[int]:
    count = math.ceil(size / most)
    return [size // count + (part < size % count) for part in range(count)]
