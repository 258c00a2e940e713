"""Finds a quantity in a Dataset, or derives it. Only metadata and coordinates are read."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.chunks import apply, is_lazy
from xcloudoptics.constants import Array
from xcloudoptics.diagnostics.result import SCHEME
from xcloudoptics.errors import InputError
from xcloudoptics.evaluation.grids import Grid, grid_of
from xcloudoptics.evaluation.levels import Levels, level_name, levels_of
from xcloudoptics.evaluation.quantities import (
    ALIASES,
    FLUX,
    HEAVISIDE,
    QUANTITIES,
    STASH,
    SUMS,
    Alias,
    Quantity,
)
from xcloudoptics.evaluation.times import Steps, steps_of
from xcloudoptics.inputs.metadata import attribute, stash_code
from xcloudoptics.inputs.units import Conversion, linear_map, without_quantities
from xcloudoptics.inputs.values import extremes, to_si

_MEMBERS = ("number", "member", "member_id", "realization", "ensemble", "ens")
_STANDARD_NAMES = {one.standard_name: name for name, one in QUANTITIES.items() if one.standard_name}
_RANKS = {key: rank for rank, key in enumerate((*QUANTITIES, *STASH, *ALIASES)[::-1])}
_MODELS_CLEAR_SKY = "a model's is the whole region with its cloud removed"


@dataclass(frozen=True)
class Term:
    """Values in the quantity's units and sign, and how they were come by."""

    array: xr.DataArray  # the variable whose coordinates they have
    read: Callable[[], xr.Variable]
    source: str
    doubts: tuple[str, ...] = ()
    clear_sky: str = ""
    accumulation_assumed: bool = False


@dataclass(frozen=True)
class Field:
    quantity: Quantity
    term: Term
    grid: Grid
    steps: Steps
    levels: Levels | None
    schemes: tuple[str, ...] | None
    members: tuple[Hashable, ...]  # dimensions to average over
    doubts: tuple[str, ...]


class Reader:
    def __init__(self, dataset: xr.Dataset, accumulation: float | None) -> None:
        self.dataset: xr.Dataset = without_quantities(dataset).copy()
        self._accumulation = accumulation
        self._grids: dict[tuple[Hashable, ...], Grid] = {}
        self._steps: dict[tuple[Hashable, ...], Steps] = {}
        described = " ".join(
            str(dataset.attrs.get(k, "")) for k in ("title", "source", "source_id")
        )
        self._is_ceres = "CERES" in described or "EBAF" in described
        # Each recognised variable, with a rank that is higher the better it serves.
        self.known = {name: one for name in dataset.data_vars if (one := self._identify(name))}

    def _identify(self, name: Hashable) -> tuple[Alias, int] | None:
        """Names come before standard names: ECMWF's `ttr` has that of the opposite sign."""
        array = self.dataset[name]
        code, lower = stash_code(name, array.variable), str(name).lower()
        if code in STASH:
            found = Alias(STASH[code]), _RANKS[code]
        elif lower in ALIASES and (code is None or lower in QUANTITIES):
            found = ALIASES[lower], _RANKS[lower]
        elif code is None and (standard := attribute(array, "standard_name")) in _STANDARD_NAMES:
            found = Alias(_STANDARD_NAMES[standard]), -1
        else:
            return None
        layered = QUANTITIES[found[0].quantity].on_levels
        return found if array.ndim and (not layered or level_name(self.dataset, array)) else None

    def canonical(self, name: str) -> str:
        """The quantity that a variable's or a quantity's name stands for."""
        if name in self.dataset.data_vars:
            return self.known[name][0].quantity if name in self.known else name
        return ALIASES[name.lower()].quantity if name.lower() in ALIASES else name

    def holders(self, quantity: str) -> list[Hashable]:
        """The variables that hold a quantity, best first."""
        names = [name for name, (alias, _) in self.known.items() if alias.quantity == quantity]
        return sorted(names, key=lambda name: -self.known[name][1])

    def has(self, name: str) -> bool:
        if name not in QUANTITIES:
            return name in self.dataset.data_vars
        return bool(self.holders(name)) or self._formula(name, ()) is not None

    def _formula(self, name: str, trail: tuple[str, ...]) -> list[str] | None:
        for words in map(str.split, SUMS.get(name, ())):
            if all(
                term not in trail and (self.holders(term) or self._formula(term, (*trail, name)))
                for term in words[::2]
            ):
                return words
        return None

    def field(self, name: str, units: str | None = None) -> Field:
        """A quantity or a variable. One that is no known quantity is converted to `units`."""
        key = self.canonical(name)
        if key in QUANTITIES:
            quantity = QUANTITIES[key]
            term = self._read(name) if name != key and name in self.known else self._term(key, ())
        else:
            array = self.dataset[name]
            own = attribute(array, "units") if units is None else units
            quantity = Quantity(attribute(array, "long_name") or name, own, (-np.inf, np.inf))
            term = self._converted(array, quantity, 1)
        array = term.array
        if array.dims not in self._grids:
            self._grids[array.dims] = grid_of(self.dataset, array)
        grid, steps = self._grids[array.dims], self._steps_of(array)
        levels = levels_of(self.dataset, array, expected=quantity.on_levels)
        placed = [dim for dim in (*grid.dims, steps.dim, levels and levels.dim) if dim is not None]
        if len(set(placed)) < len(placed):
            raise InputError(f"The points of {array.name!r} move with time. Put them on a grid.")
        others = tuple(dim for dim in array.dims if dim not in (*placed, SCHEME))
        doubts = [*term.doubts, *([grid.doubt] if grid.doubt else [])]
        for dim in (dim for dim in others if array.sizes[dim] != 1):
            if dim not in _MEMBERS:
                raise InputError(
                    f"{array.name!r} has the further dimension {dim!r}. Select from it, average "
                    "over it, or rename it 'scheme' to compare each of its entries."
                )
            doubts.append(f"the mean of the {array.sizes[dim]} members along {dim!r} is taken")
        schemes = tuple(map(str, array[SCHEME].values)) if SCHEME in array.dims else None
        return Field(quantity, term, grid, steps, levels, schemes, others, tuple(doubts))

    def _steps_of(self, array: xr.DataArray) -> Steps:
        stated = [attribute(array, key) for key in ("cell_methods", "GRIB_stepType")]
        key = (*array.dims, *stated, str(array.name).endswith("_mon"))
        if key not in self._steps:
            self._steps[key] = steps_of(self.dataset, array)
        return self._steps[key]

    def _term(self, name: str, trail: tuple[str, ...]) -> Term:
        holders, formula = self.holders(name), self._formula(name, trail)
        if not holders:
            assert formula is not None
            return self._summed(name, formula, trail)
        if len(holders) > 1 and self.known[holders[0]][1] == self.known[holders[1]][1]:
            raise InputError(
                f"Both {holders[0]!r} and {holders[1]!r} hold {name}. Drop one of them."
            )
        term = self._read(holders[0])
        # CERES's own forcing rests on either clear sky, by edition; its fluxes say which.
        if name.startswith("crf") and formula and (self._is_ceres or "_cre_" in str(holders[0])):
            summed = self._summed(name, formula, trail)
            if summed.clear_sky == "whole region":
                return summed
        return term

    def _summed(self, name: str, formula: list[str], trail: tuple[str, ...]) -> Term:
        first, second = (self._term(term, (*trail, name)) for term in formula[::2])
        if set(first.array.dims) - {SCHEME} != set(second.array.dims) - {SCHEME}:
            raise InputError(
                f"{name} needs {first.array.name!r} and {second.array.name!r}, which are on "
                f"{first.array.dims} and {second.array.dims}. Put them on the same dimensions."
            )
        sign = 1 if formula[1] == "+" else -1
        sources = [
            f"({one.source})" if " " in one.source else one.source for one in (first, second)
        ]
        return Term(
            max(first.array, second.array, key=lambda array: array.ndim),
            lambda: first.read() + sign * second.read(),
            f" {formula[1]} ".join(sources),
            tuple(dict.fromkeys(first.doubts + second.doubts)),
            " and ".join(sorted({first.clear_sky, second.clear_sky} - {""})),
            first.accumulation_assumed or second.accumulation_assumed,
        )

    def _read(self, name: Hashable) -> Term:
        alias, array = self.known[name][0], self.dataset[name]
        term = self._converted(array, QUANTITIES[alias.quantity], alias.sign)
        sky: str = alias.clear_sky
        needs_clear_sky = alias.quantity.endswith("cs") or alias.quantity.startswith("crf")
        if sky == "cloud-free scenes":
            doubt = f"CERES's clear sky is from cloud-free scenes; {_MODELS_CLEAR_SKY} (clr_t)"
        elif needs_clear_sky and not sky and (self._is_ceres or "_cre_" in str(name)):
            sky = "not stated"
            doubt = f"CERES's clear sky here may be from cloud-free scenes; {_MODELS_CLEAR_SKY}"
        else:
            return replace(term, clear_sky=sky)
        return replace(term, clear_sky=sky, doubts=(*term.doubts, doubt))

    def _converted(self, array: xr.DataArray, quantity: Quantity, sign: int) -> Term:
        name, written, doubts = repr(array.name), attribute(array, "units"), []
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name} holds no numbers.")
        source, assumed = "-" * (sign < 0) + name, False
        linear = (1.0, 0.0) if written in ("", quantity.units) else None
        linear = linear or linear_map(written, quantity.units or "1")
        if not written and quantity.units:
            doubts.append(f"{name} has no units, and is taken to be in {quantity.units}")
        if linear is None and quantity.units == FLUX and (energy := linear_map(written, "J m-2")):
            seconds, assumed = self._seconds(array), self._accumulation is None
            linear, source = (energy[0] / seconds, 0.0), f"{source} / {seconds:g} s"
            if assumed:
                doubts.append(
                    f"J m-2 is taken as accumulated over {seconds / 3600:g} h, as in ERA5. If it "
                    'is not (as in ERA-Interim\'s forecast steps), pass accumulation="12 h" or such'
                )
        if linear is None:
            raise InputError(
                f"{name} is in {written!r}, which does not convert to {quantity.units!r}. Mend its "
                "units attribute."
            )
        cure = 'Pass its period, as in accumulation="12 h".' if assumed else "Check units and sign."
        conversion = Conversion(sign * linear[0], linear[1])
        convert = partial(_checked, name, quantity, _fill_values(array), conversion, cure)
        read = partial(_values, convert, array.variable, self._heaviside(array))
        return Term(array, read, source, tuple(doubts), accumulation_assumed=assumed)

    def _seconds(self, array: xr.DataArray) -> float:
        if self._accumulation is not None:
            return self._accumulation
        steps = self._steps_of(array)
        if steps.kind in ("instant", "hours"):
            return 3600.0
        if steps.kind == "month" and np.unique(steps.start).size == steps.start.size:
            return 86400.0
        raise InputError(
            f"{array.name!r} is in J m-2, and its times ({steps.describe()}) do not show over how "
            'long it was accumulated. Pass accumulation="1 h", "12 h" or "24 h".'
        )

    def _heaviside(self, array: xr.DataArray) -> xr.Variable | None:
        if wanted := HEAVISIDE.get(stash_code(array.name, array.variable) or ""):
            for name, other in self.dataset.data_vars.items():
                if stash_code(name, other.variable) == wanted and other.dims == array.dims:
                    return other.variable
        return None


def _fill_values(array: xr.DataArray) -> tuple[float, ...]:
    stated = [array.attrs.get(key, ()) for key in ("FillValue", "_FillValue", "missing_value")]
    arrays = [np.ravel(value) for value in stated]
    return tuple(float(fill) for values in arrays if values.dtype.kind in "iuf" for fill in values)


def _values(
    convert: Callable[[Array], Array], variable: xr.Variable, above_ground: xr.Variable | None
) -> xr.Variable:
    variable = variable.to_base_variable()
    variable = variable if is_lazy(variable) else variable.chunk("auto")
    if above_ground is not None:
        variable = variable.where(above_ground > 0.999)
    return apply(convert, variable)


def _checked(
    name: str,
    quantity: Quantity,
    fills: tuple[float, ...],
    conversion: Conversion,
    cure: str,
    values: Array,
) -> Array:
    values = to_si(fills, conversion, values.astype(np.float64))
    (least, most), (low, high) = extremes(values), quantity.plausible
    if least < low or most > high or np.isinf([least, most]).any():
        raise InputError(
            f"{name} gives {most if most >= high else least:.4g} {quantity.units}, but "
            f"{quantity.long_name} lies from {low:g} to {high:g}. {cure}"
        )
    return values
