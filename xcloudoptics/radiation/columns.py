"""Runs the solver over a chunk of model columns, as they come: any way up, partial, or missing."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xcloudoptics.atmosphere import extension
from xcloudoptics.atmosphere.levels import flipped, runs_upward
from xcloudoptics.constants import Array
from xcloudoptics.radiation.fluxes import FluxSolver

TOP, SURFACE, FIRST_INTERFACE = 0, 1, 2  # along the result's last axis
_CELLS_PER_BATCH = 60_000  # few enough for the working arrays to stay in cache
# What a layer with no mass is given in place of missing values. It has no effect.
_FILLER = {"temperature": 250.0, "temperature_interfaces": 250.0, "ice": 0.0, "liquid": 0.0}
_HARMLESS = 1e-5


@dataclass(frozen=True, eq=False)
class ColumnJob:
    """Takes the fields in `level_names`, then those in `column_names`, then sun and atmosphere."""

    solver: FluxSolver
    level_names: tuple[str, ...]
    column_names: tuple[str, ...]
    kind_of_levels: str
    profiles: bool

    def shape(self, layers: int) -> tuple[int, int, int, int]:
        """(region, sky, direction, place), after the columns."""
        interfaces = layers + 1 if self.profiles else 0
        return 2, self.solver.sky_count, 2, FIRST_INTERFACE + interfaces

    def __call__(self, *arrays: Array) -> Array:
        names = (*self.level_names, *self.column_names, "sun", "atmosphere")
        depths = (*[1] * len(self.level_names), *[0] * len(self.column_names), 2, 1)
        columns = np.broadcast_shapes(
            *(a.shape[: a.ndim - d] for a, d in zip(arrays, depths, strict=True))
        )
        fields = {}
        for name, array, depth in zip(names, arrays, depths, strict=True):
            core = array.shape[array.ndim - depth :]
            fields[name] = np.broadcast_to(array, columns + core).reshape(
                int(np.prod(columns)), *core
            )
        count, layers = fields["ice"].shape
        result = np.full((count, *self.shape(layers)), np.nan)
        step = max(_CELLS_PER_BATCH // layers, 1)
        for first in range(0, count, step):
            batch = slice(first, first + step)
            self._solve({name: values[batch] for name, values in fields.items()}, result[batch])
        return result.reshape(columns + result.shape[1:])

    def _solve(self, fields: Mapping[str, Array], result: Array) -> None:
        upward = runs_upward(fields["pressure_interfaces"])
        levels = _above_ground({name: flipped(fields[name], upward) for name in self.level_names})
        surface = {name: values for name, values in fields.items() if name not in levels}
        missing = np.zeros(len(result), dtype=bool)
        for values in (*levels.values(), *surface.values()):
            rows = values[:1] if values.strides[0] == 0 else values
            missing |= np.isnan(rows.sum(axis=tuple(range(1, rows.ndim))))
        if missing.all():
            return
        known = np.flatnonzero(~missing) if missing.any() else slice(None)
        levels, surface = ({k: v[known] for k, v in part.items()} for part in (levels, surface))

        interfaces = levels["pressure_interfaces"].shape[1]
        ground = surface.get("surface_pressure")
        extension.check_extent(levels["pressure_interfaces"], ground, self.kind_of_levels)
        if ground is not None:
            levels = extension.extend_to_ground(levels, ground)
        levels, added = extension.extend_to_space(levels, surface["atmosphere"])
        cosine, share = surface["sun"].swapaxes(0, 1)
        surface |= {
            "cos_zenith": cosine,
            "insolation": cosine * share * surface["solar_irradiance"][:, None],
        }
        fluxes, exists = self.solver.fluxes(levels, surface, profiles=self.profiles)

        fluxes[~np.broadcast_to(exists[:, None], fluxes.shape[:3])] = np.nan
        result[known, ..., :FIRST_INTERFACE] = fluxes[..., [0, -1]]
        if self.profiles:
            own = fluxes[..., added : added + interfaces]
            result[known, ..., FIRST_INTERFACE:] = flipped(own, upward[known, None, None, None])


def _above_ground(levels: dict[str, Array]) -> dict[str, Array]:
    """Whatever stands in the layers that the ground has cut to nothing is replaced."""
    edges = levels["pressure_interfaces"]
    buried = edges[:, :-1] == edges[:, -1:]
    if not buried.any():
        return levels
    masks = {
        buried.shape[1]: buried,
        buried.shape[1] - 1: buried[:, 1:],
        buried.shape[1] + 1: np.column_stack([buried[:, :1], buried]),
    }
    replaced = {
        name: np.where(masks[values.shape[1]], _FILLER.get(name, _HARMLESS), values)
        for name, values in levels.items()
    }
    return replaced | {"pressure_interfaces": edges}
