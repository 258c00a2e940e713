"""Sums many arrays over time in one pass, in the order of time.

Left to itself dask finishes one sum before it starts the next, and keeps the chunks that the next
will need. Memory then grows with the length of the run. One chain of running totals prevents that.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from xcloudoptics.constants import Array
from xcloudoptics.diagnostics.grouping import shares_of, weighted_sums

Key = TypeVar("Key", bound=Hashable)
# By the number of the request, the place of the block, and the group.
_Parts = dict[tuple[int, tuple[int, ...], int], Array]


@dataclass(frozen=True)
class Sums:
    """Gives (2, group, ...): the weighted sum of the first array, and the sum of the weights.

    A step's weight is its length, times any second array. A negative group is left out.
    """

    arrays: Sequence[Any]
    group: Array
    length: Array


@dataclass(frozen=True)
class Largest:
    array: Any


# A plain array is wanted whole, and must be small.
Request = Sums | Largest | da.Array


def computed(requests: Mapping[Key, Request], **options: Any) -> dict[Key, Array]:
    """Every array has time first. `options` go to dask."""
    asked = list(requests.values())
    arrays = [_aligned(one) for one in asked]
    links = max(own[0].numblocks[0] for own in arrays)
    groups = [(one.group, one.length) for one in asked if isinstance(one, Sums)]
    name = f"totals-{tokenize(arrays, groups)}"
    tasks: dict[Any, Any] = {}
    parts: list[list[Any]] = [[] for _ in range(links)]
    for number, (request, own) in enumerate(zip(asked, arrays, strict=True)):
        edges = np.cumsum([0, *own[0].chunks[0]])
        for block in np.ndindex(own[0].numblocks):
            if part := _part_of(request, number, block[1:], slice(*edges[block[0] : block[0] + 2])):
                key = (f"part-{name}", number, *block)
                tasks[key] = (part, *((one.name, *block) for one in own))
                parts[(edges[block[0] + 1] * links - 1) // edges[-1]].append(key)
    combine = partial(_added, {n for n, one in enumerate(asked) if isinstance(one, Largest)})
    for link, keys in enumerate(parts):
        earlier = [(f"running-{name}", link - 1)] if link else []
        tasks[f"running-{name}", link] = (combine, [*earlier, *keys])
    tasks[(name,)] = (_boxed, (f"running-{name}", links - 1))
    graph = HighLevelGraph.from_collections(name, tasks, [one for own in arrays for one in own])
    last = da.Array(graph, name, (), meta=np.empty((), object))
    plain = [one for one in asked if isinstance(one, da.Array)]
    box, *whole = dask.compute(last, *plain, **options)
    results = [
        whole.pop(0) if isinstance(one, da.Array) else _joined(one, own[0], number, box.item())
        for number, (one, own) in enumerate(zip(asked, arrays, strict=True))
    ]
    return dict(zip(requests, results, strict=True))


def _aligned(request: Request) -> list[Any]:
    if isinstance(request, Sums):
        arrays = list(da.broadcast_arrays(*request.arrays))
        return [one.rechunk(arrays[0].chunks) for one in arrays]
    return [request.array if isinstance(request, Largest) else request]


def _part_of(
    request: Request, number: int, place: tuple[int, ...], steps: slice
) -> Callable[..., _Parts] | None:
    if isinstance(request, Largest):
        return partial(_largest, (number, place, 0))
    if not isinstance(request, Sums):
        return _nothing  # the chain only sets its turn
    group = request.group[steps]
    return partial(_sums, number, place, group, request.length[steps]) if group.max() >= 0 else None


def _nothing(_block: Array) -> _Parts:
    return {}


def _largest(key: tuple[int, tuple[int, ...], int], block: Array) -> _Parts:
    return {key: block.max(axis=0)}


def _sums(
    number: int, place: tuple[int, ...], group: Array, length: Array, *blocks: Array
) -> _Parts:
    held = np.unique(group[group >= 0])
    sums = weighted_sums(shares_of(group, length), held.size, 0, *blocks)
    return {(number, place, int(one)): sums[:, row] for row, one in enumerate(held)}


def _added(maxima: set[int], parts: list[_Parts]) -> _Parts:
    totals: _Parts = {}
    for key, values in (item for part in parts for item in part.items()):
        combine = np.maximum if key[0] in maxima else np.add
        totals[key] = combine(totals[key], values) if key in totals else values
    return totals


def _boxed(totals: _Parts) -> Array:
    return np.array(totals, dtype=object)


def _joined(request: Sums | Largest, array: Any, number: int, totals: _Parts) -> Array:
    count = int(request.group.max()) + 1 if isinstance(request, Sums) else 1
    whole = np.zeros((2, count, *array.shape[1:]))
    edges = [np.cumsum([0, *sizes]) for sizes in array.chunks[1:]]
    for place in np.ndindex(array.numblocks[1:]):
        span: Any = [slice(*own[at : at + 2]) for own, at in zip(edges, place, strict=True)]
        for group in range(count):
            whole[:, group][(slice(None), *span)] = totals.pop((number, place, group), 0)
    return whole if isinstance(request, Sums) else whole[0, 0]
