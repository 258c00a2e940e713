"""Maxwell's equations stepped in time on Yee's grid, until the field in a crystal is steady.

Lengths are in cells. The grid holds the scattered field, which the incident wave drives from inside
the ice, and Berenger's perfectly matched layer absorbs it at the walls. Fields vary as exp(-i w t).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from xcloudoptics.compiling import compiled
from xcloudoptics.constants import Array
from xcloudoptics.scattering.polyhedra import Solid
from xcloudoptics.scattering.rays.geometry import kernel

_GAP, _LAYER = 3, 7  # cells of air around the crystal, and of the absorbing layer beyond them
_MARGIN = _GAP + _LAYER
_LAYER_REFLECTS = 1e-4
_SAMPLES = 4  # along a cell, to find how much of it is ice
RAMP_PERIODS = 2  # over which the incident wave is turned on
_HALF = np.float32(0.5)


@dataclass(frozen=True, eq=False)
class Grid:
    """A crystal on the grid. Its arrays cover the crystal's box, for each component of E."""

    solid: Solid
    cell: float  # in the solid's units
    wavenumber: float  # per cell
    index: complex

    @cached_property
    def corners(self) -> tuple[Array, Array]:
        """The lowest and highest corner of each part's box, in the solid's units."""
        axes = self.solid.axes.reshape(-1, 3, 3)
        reach = np.einsum("pa,pax->px", self.solid.halves, np.abs(axes))
        return self.solid.centres - reach, self.solid.centres + reach

    @cached_property
    def box(self) -> tuple[int, ...]:
        low, high = self.corners
        return tuple(int(n) + 2 for n in np.ceil((high.max(axis=0) - low.min(axis=0)) / self.cell))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(cells + 2 * _MARGIN for cells in self.box)

    @property
    def difference(self) -> float:
        """What a difference across a cell makes of the wavenumber in air."""
        return float(np.sqrt(_laplacian(self.wavenumber).real))

    @property
    def ice(self) -> complex:
        """The permittivity that gives the true wavelength and damping on so coarse a grid."""
        return _laplacian(self.index * self.wavenumber) / self.difference**2

    @property
    def period(self) -> int:
        """In time steps: a multiple of 4, within Courant's limit."""
        longest = 0.99 * np.sqrt(min(self.ice.real, 1) / 3)
        return 4 * int(np.ceil(np.pi / 4 / np.arcsin(longest * self.difference / 2)))

    def positions(self, component: int) -> list[Array]:
        """Of a component of E along each axis, from the middle of the box."""
        return [
            np.arange(cells) - (cells - 1 - (axis == component)) / 2
            for axis, cells in enumerate(self.box)
        ]

    @cached_property
    def permittivity(self) -> Array:
        """In a cell that a face cuts, ice and air act in parallel along it and in series across."""
        filled, components = self._filled(), []
        even = np.full(_SAMPLES, 1 / _SAMPLES)
        odd = np.arange(_SAMPLES) - (_SAMPLES - 1) / 2
        for component in range(3):
            starts = [_SAMPLES // 2 * (axis == component) for axis in range(3)]
            cells = filled[
                tuple(slice(s, s + _SAMPLES * n) for s, n in zip(starts, self.box, strict=True))
            ]
            share = _cell_sums(cells, [even] * 3)
            # The ice's centre of mass in the cell lies along the face's normal.
            lean = [_cell_sums(cells, np.roll([odd, even, even], n, 0)) ** 2 for n in range(3)]
            across = (lean[component] + 1e-12) / (sum(lean) + 3e-12)
            parallel, over_series = 1 + (self.ice - 1) * share, 1 + (1 / self.ice - 1) * share
            mixed = 1 / (across * over_series + (1 - across) / parallel)
            components.append(np.where(share > 0, mixed, 1))
        return np.array(components, np.complex64)

    def _filled(self) -> Array:
        """The share of ice in each of the small cubes that sample the cells."""
        solid, step = self.solid, self.cell / _SAMPLES
        low, high = self.corners
        middle = (low.min(axis=0) + high.max(axis=0)) / 2
        lines = [
            centre + step * (np.arange(_SAMPLES * (cells + 1)) + 0.5 - _SAMPLES * cells / 2)
            for centre, cells in zip(middle, self.box, strict=True)
        ]
        filled = np.zeros([line.size for line in lines], np.float32)
        for part in range(len(low)):
            window = tuple(
                slice(*np.searchsorted(line, [first - step, last + step]))
                for line, first, last in zip(lines, low[part], high[part], strict=True)
            )
            x, y, z = np.ix_(*(np.float32(a[w] / step) for a, w in zip(lines, window, strict=True)))
            planes = solid.planes[solid.first[part] : solid.first[part + 1]].astype(np.float32)
            depths = (d / np.float32(step) - a * x - b * y - c * z for a, b, c, d in planes)
            if not planes.size:
                depths = (np.float32(r / step) - np.sqrt(x * x + y * y + z * z) for r in high[:, 0])
            share = np.ones_like(filled[window])
            for depth in depths:
                share *= np.clip(depth + _HALF, 0, 1)
            filled[window] += share
        return np.asarray(np.minimum(filled, 1))

    def prepared(self) -> "Grid":
        """With what all directions share already made, so that threads do not each make it."""
        _ = self._medium, self._walls
        return self

    def plane_wave(self, direction: Array, turn: int) -> tuple[Array, float]:
        """The wave that solves the grid's own equations in air, and the flux that it carries.

        `turn` is 0 or 1, for the two polarisations.
        """
        vector = self.wavenumber * direction
        for _ in range(6):
            differences = 2 * np.sin(vector / 2)
            vector = vector * self.difference / np.linalg.norm(differences)
        along = np.cross(differences, np.eye(3)[np.abs(direction).argmin()])
        along = np.cross(differences, along) if turn else along
        wave = np.empty((3, *self.box), np.complex64)
        for component, amplitude in enumerate(along / np.linalg.norm(along)):
            pairs = zip(vector, self.positions(component), strict=True)
            x, y, z = np.ix_(*(np.exp(1j * k * r).astype(np.complex64) for k, r in pairs))
            wave[component] = np.float32(amplitude) * x * y * z
        return wave, float(np.linalg.norm(np.sin(vector))) / self.difference

    def fields(self, incident: Array) -> Iterator[Array]:
        """The whole electric field in the box, as found over each period after the ramp."""
        turn, quarter = 2 * np.pi / self.period, self.period // 4
        lag, keep, answer, rows = self._medium
        source = self._padded(lag * incident)
        drive = np.array([source.real, source.imag])
        del source
        fields = np.zeros((2, 2, *keep.shape), np.float32)
        box = fields[0, 1].reshape(3, *self.shape)[(..., *[slice(_MARGIN, -_MARGIN)] * 3)]
        constants = (self.shape[2], *self._walls, keep, answer, drive, rows)
        for period in count():
            field = incident.copy()
            for number, part in enumerate((field.imag, field.real) * 2):
                time = turn * (np.arange(quarter) + 0.5 + quarter * (4 * period + number))
                ramp = np.sin(np.minimum(time / (4 * RAMP_PERIODS), np.pi / 2)) ** 2
                phases = np.array([ramp * np.cos(time), ramp * np.sin(time)], np.float32)
                _advance((fields, phases, *constants))
                # Opposite phases are subtracted, which also cancels any static field.
                if period >= RAMP_PERIODS:
                    part += box * (_HALF if number in (0, 3) else -_HALF)
            if period >= RAMP_PERIODS:
                yield field

    def _padded(self, values: Array, air: float = 0) -> Array:
        padded = np.pad(values, [(0, 0), *[(_MARGIN, _MARGIN)] * 3], constant_values=air)
        return padded.reshape(3, -1)

    @cached_property
    def _medium(self) -> tuple[Array, Array, Array, Array]:
        """A step's factors on the incident wave, the old E and the curl; and the rows with ice."""
        half_turn = np.pi / self.period
        real, loss = self.permittivity.real, np.float32(np.tan(half_turn)) * self.permittivity.imag
        lag = np.complex64(2j * np.sin(half_turn)) * (self.permittivity - 1) / (real + loss)
        keep, answer = (self._padded(x / (real + loss), 1) for x in (real - loss, 1))
        rows = np.zeros((self.shape[0], 2), np.int64)
        for plane, icy in enumerate((lag != 0).any(axis=(0, 3)), _MARGIN):
            if icy.any():
                rows[plane] = np.flatnonzero(icy)[[0, -1]] + [_MARGIN, _MARGIN + 1]
        rows[rows[:, 1] == 0] = 1
        return lag, keep, answer, rows

    @cached_property
    def _walls(self) -> tuple[Array, Array]:
        """A step's loss and its factor on a difference, over a plane of constant x.

        They are by (row, loss or factor, cell). The second array gives the row for each (H or E,
        axis of the difference, plane).
        """
        courant = 2 * np.sin(np.pi / self.period) / self.difference
        # A small crystal's near field reaches far, so the layer's cells also stand for more space.
        stretch = max(0.5 / self.wavenumber - 1, 0)
        tables: list[Array] = []
        index = np.zeros((2, 3, self.shape[0]), np.int64)
        for kind, axis in np.ndindex(2, 3):
            cells = self.shape[axis]
            from_middle = np.abs(np.arange(cells) + (1 - kind) / 2 - (cells - 1) / 2)
            depth = np.clip((from_middle - cells / 2) / _LAYER + 1, 0, 1)
            outside = np.clip((from_middle - cells / 2 + _MARGIN - 1) / _LAYER, 0, 1)
            scale = 1 + stretch * outside**2
            rate = -2 * np.log(_LAYER_REFLECTS) / _LAYER * courant * depth**3 / scale
            profile = np.array([rate, (2 * kind - 1) * courant / scale]) / (1 + rate / 2)
            if axis:
                index[kind, axis] = len(tables)
                tables.append(np.expand_dims(profile, 3 - axis))
            else:
                distinct, rows = np.unique(profile, axis=1, return_inverse=True)
                index[kind, axis] = len(tables) + rows.ravel()
                tables.extend(distinct.T[..., None, None])
        spread = [np.broadcast_to(table, (2, *self.shape[1:])) for table in tables]
        return np.array(spread, np.float32).reshape(len(tables), 2, -1), index


def _laplacian(wavenumber: complex) -> complex:
    """The grid's value for k^2 of a plane wave, in the mean over its directions."""
    return complex(6 * (1 - np.sin(wavenumber) / wavenumber))


def _cell_sums(samples: Array, weights: Any) -> Array:
    """Over each cell's samples, with weights along each axis."""
    for axis, along in enumerate(weights):
        lead = (slice(None),) * axis
        terms = (float(w) * samples[(*lead, slice(n, None, _SAMPLES))] for n, w in enumerate(along))
        samples = np.asarray(sum(terms))
    return samples.astype(np.float64)


@kernel
def _in_air(field: Array, part: Array, first: Any, second: Any) -> None:
    """A step of one component, whose curl is the first difference less the second.

    `part` is what the first has built up, for the layer damps each along its own axis.
    """
    (ahead, behind, loss, factor), (ahead2, behind2, loss2, factor2) = first, second
    for n in range(field.size):
        old, built = field[n], part[n]
        change = factor[n] * (ahead[n] - behind[n]) - loss[n] * built
        field[n] = old + change - factor2[n] * (ahead2[n] - behind2[n]) - loss2[n] * (old - built)
        part[n] = built + change


@kernel
def _in_ice(field: Array, part: Array, first: Any, second: Any, medium: Any, phase: Any) -> None:
    (ahead, behind, loss, factor), (ahead2, behind2, loss2, factor2) = first, second
    keep, answer, real, imaginary = medium
    for n in range(field.size):
        old, built = field[n], part[n]
        change = factor[n] * (ahead[n] - behind[n]) - loss[n] * built
        whole = change - factor2[n] * (ahead2[n] - behind2[n]) - loss2[n] * (old - built)
        field[n] = keep[n] * old + answer[n] * whole + real[n] * phase[0] + imaginary[n] * phase[1]
        part[n] = built + change


@kernel
def _difference(other: Array, start: int, stride: int, wall: Array, within: int) -> Any:
    return other[start + stride :], other[start:], wall[0, within:], wall[1, within:]


@kernel
def _step(
    fields: Array,
    phases: Array,
    row: int,
    walls: Array,
    wall_of: Array,
    keep: Array,
    answer: Array,
    drive: Array,
    icy_rows: Array,
) -> None:
    """A time step for each of `phases`. `fields` is (whole or part, H or E, component, cell).

    Each plane of constant x is one flat loop, which vectorises. The ends of its rows then join,
    but only through both absorbing layers. The steps follow one plane apart, to stay in cache.
    """
    planes, area, steps = wall_of.shape[2], walls.shape[2], phases.shape[1]
    strides = (area, row, 1)
    for front in range(1, planes + steps - 2):
        for step in range(max(front - planes + 2, 0), min(front, steps)):
            plane = front - step
            edges = (row, row * icy_rows[plane, 0], row * icy_rows[plane, 1], area - row)
            for stage in range(12):  # H in one stretch, then E before, in and after the ice
                kind, stretch, c = min(stage // 3, 1), max(stage // 3 - 1, 0), stage % 3
                within, a, b = edges[stretch], (c + 1) % 3, (c + 2) % 3
                start, end = plane * area + within, plane * area + edges[stretch + 1 if kind else 3]
                other, rows = fields[0, 1 - kind], wall_of[kind]
                first = _difference(
                    other[b], start - kind * strides[a], strides[a], walls[rows[a, plane]], within
                )
                second = _difference(
                    other[a], start - kind * strides[b], strides[b], walls[rows[b, plane]], within
                )
                field, part = fields[0, kind, c][start:end], fields[1, kind, c][start:end]
                if stretch == 1:
                    sources = drive[0, c][start:], drive[1, c][start:]
                    medium = (keep[c][start:], answer[c][start:], *sources)
                    _in_ice(field, part, first, second, medium, (phases[0, step], phases[1, step]))
                else:
                    _in_air(field, part, first, second)


@compiled
def _advance(arguments: tuple[Any, ...]) -> None:
    _step(*arguments)
