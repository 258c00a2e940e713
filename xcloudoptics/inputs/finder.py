"""Finds the variable that plays a role: by its name, STASH code, standard name or family's name."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xcloudoptics.cf.attributes import attribute, short_name, stash_code
from xcloudoptics.cf.periods import Custom
from xcloudoptics.cf.time import statistic_of
from xcloudoptics.cf.units import Basis
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.families import FAMILIES, QUANTITY_OF, UNIFIED_MODEL, Family, Name
from xcloudoptics.inputs.roles import ROLES, Role

_DISTINCTIVE = 3  # letters; a shorter name, such as `t` or `sp`, proves less than a standard name


@dataclass(frozen=True)
class Found:
    array: xr.DataArray
    convention: Name
    label: str  # how messages speak of it
    explicit: bool = False  # the user pointed at it, by keyword or by giving it the role's name
    given: bool = False  # it is a keyword's value, and no variable of the Dataset
    is_bare: bool = False  # a number that came with no unit

    @property
    def is_axis(self) -> bool:
        return self.array.dims == (self.array.name,)


class Finder:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.stash = {name: stash_code(name, var) for name, var in dataset.variables.items()}
        self._by_stash, self._by_standard_name = defaultdict(list), defaultdict(list)
        for name, variable in dataset.variables.items():
            self._by_stash[self.stash[name]].append(name)
            self._by_standard_name[attribute(variable, "standard_name")].append(name)
        self.families = [f for f in FAMILIES if all(n in dataset for n in f.signature)]
        self.ice: str | None = None  # its name or code, once known: some fields go with one ice
        self.decoys: dict[str, str] = {}  # for each role, why a candidate was not taken

    def find(self, role: Role, fits: Callable[[Found], bool]) -> Found | None:
        """The best candidate that fits. Two equally good ones are an error."""
        for tier in self._tiers(role):
            found = {f.array.name: f for f in tier if not self._is_decoy(role, f) and fits(f)}
            if len(found) > 1:
                first, second, *_ = sorted(map(str, found))
                raise InputError(
                    f"Both {first!r} and {second!r} could be the {role.name}. "
                    f"Choose one with {role.name}={first!r}."
                )
            if found:
                return next(iter(found.values()))
        return None

    def named(self, role: Role, name: Hashable) -> Found:
        """A variable that the user pointed at, with whatever its family says about it."""
        return Found(self.dataset[name], self._convention(role, name), repr(name), explicit=True)

    def custom_of(self, name: Hashable) -> Custom:
        """The habit, as to time, of the family that the variable belongs to."""
        for family in self.families:
            known = (one.variable for key in family.names for one in family.of(key))
            # A letter or two could be any family's, so there must be a longer name as well.
            if name in (names := set(known)) and any(
                len(other) >= _DISTINCTIVE and other in self.dataset for other in names | {"hyam"}
            ):
                return family.custom
        return ""

    def is_claimed(self, name: Hashable, family: Family) -> bool:
        """Whether the name means something else here, as `T` does in WRF's files."""
        return any(
            name == known.variable
            for other in self.families
            if other.signature and other is not family
            for key in other.names
            for known in other.of(key)
        )

    def above_ground(self, array: xr.DataArray, convention: Name) -> xr.DataArray:
        """Missing wherever the field that goes with it says that it lay below the ground."""
        for name in self._by_stash[convention.masked_by] if convention.masked_by else ():
            if set(self.dataset[name].dims) == set(array.dims):
                masked = array.variable.where(self.dataset.variables[name] > 0.999)
                return array.copy(data=masked.transpose(*array.dims).data)
        return array

    def _tiers(self, role: Role) -> Iterator[list[Found]]:
        yield [self.named(role, role.name)] if role.name in self.dataset.variables else []
        for code in UNIFIED_MODEL.of(role.name):
            if code.only_with in (None, self.ice):
                names = self._by_stash[code.variable]
                yield [Found(self.dataset[name], code, repr(name)) for name in names]
        first = (next(self._present(family, role), None) for family in self.families)
        usual = list(dict.fromkeys(name.variable for name in first if name is not None))
        standard = [
            [name for name in self._by_standard_name[kind] if not self.plays_another(role, name)]
            for kind in role.standard_names
        ]
        # Two signs beat one, and a family's own word beats a standard name that others share.
        both = [[name for name in names if name in usual] for names in standard]
        distinctive = [name for name in usual if len(name) >= _DISTINCTIVE]
        is_whole = [name for name in distinctive if not self._convention(role, name).stratiform]
        tiers: list[Any] = [*both, is_whole if any(standard) else [], *standard, usual]
        for names in tiers:
            yield [
                Found(self.dataset[name], self._convention(role, name), repr(name))
                for name in names
            ]

    def _is_decoy(self, role: Role, found: Found) -> bool:
        names = (str(found.array.name), short_name(found.array))
        what = next((f.decoys[n] for f in self.families for n in names if n in f.decoys), "")
        if (statistic := statistic_of(found.array, ())) in ("maximum", "minimum"):
            what = f"a {statistic} over time"
        if what and not found.explicit:
            self.decoys.setdefault(role.name, f"{found.label} is {what}")
        return bool(what) and not found.explicit

    def _present(self, family: Family, role: Role) -> Iterator[Name]:
        for name in family.of(role.name):
            parts = [part for part in (name.variable, name.plus, name.over, name.beside) if part]
            if not all(part in self.dataset.variables for part in parts):
                continue
            # CMIP's convective `clwc` shares its name with ERA5's liquid; `t` may be time.
            variable = self.dataset.variables[name.variable]
            convective = "convective" in attribute(variable, "standard_name")
            suits = variable.dtype.kind in "iuf" and (not convective or "convective" in role.name)
            if suits and not self.is_claimed(name.variable, family):
                yield name

    def plays_another(self, role: Role, name: Hashable) -> bool:
        """Whether its name or code says more than a standard name shared by several roles."""
        labels = {name, self.stash[name]}
        owners = {
            other
            for family in (UNIFIED_MODEL, *self.families)
            for other in family.names
            if any(known.variable in labels for known in family.of(other))
        } | (labels & set(ROLES))
        return bool(owners) and not owners & {role.name, QUANTITY_OF.get(role.name)}

    def _convention(self, role: Role, name: Hashable) -> Name:
        for family in (UNIFIED_MODEL, *self.families):
            for known in family.of(role.name):
                applies = known.beside is None or known.beside in self.dataset.variables
                if known.variable in (name, self.stash[name]) and applies:
                    return known
        standard_name = attribute(self.dataset.variables[name], "standard_name")
        return Name(str(name), stratiform="stratiform" in standard_name)


def declared_basis(found: Found) -> Basis | None:
    """Whether a fraction is by mass, by mole or per dry air, where its names say."""
    standard_name = attribute(found.array, "standard_name")
    if standard_name == "humidity_mixing_ratio":
        return "dry"
    by_name: dict[str, Basis] = {"mole": "mole", "mass": "mass"}
    by_standard_name = by_name.get(standard_name.partition("_fraction_of_")[0])
    if found.convention.basis == "dry":
        return "dry"
    return by_standard_name or found.convention.basis
