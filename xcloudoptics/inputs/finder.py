"""Finds the variable that plays a role: by its name, STASH code, standard name or family's name."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

import cf_xarray  # noqa: F401
import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.inputs.families import FAMILIES, UNIFIED_MODEL, Family, Name
from xcloudoptics.inputs.metadata import attribute, stash_code
from xcloudoptics.inputs.roles import ROLES, Basis, Role


@dataclass(frozen=True)
class Found:
    array: xr.DataArray
    convention: Name
    label: str  # how messages speak of it
    explicit: bool = False  # the user pointed at it, by keyword or by giving it the role's name

    @property
    def is_axis(self) -> bool:
        return self.array.dims == (self.array.name,)


class Finder:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.stash = {name: stash_code(name, var) for name, var in dataset.variables.items()}
        self._by_stash = defaultdict(list)
        for name, code in self.stash.items():
            self._by_stash[code].append(name)
        self._by_standard_name = dataset.cf.standard_names
        self._families = [f for f in FAMILIES if all(n in dataset for n in f.signature)]
        self.ice: str | None = None  # its name or code, once known: some fields go with one ice

    def find(self, role: Role, fits: Callable[[Found], bool]) -> Found | None:
        """The best candidate that fits. Two equally good ones are an error."""
        for tier in self._tiers(role):
            found = {f.array.name: f for f in tier if fits(f)}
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

    def _tiers(self, role: Role) -> Iterator[list[Found]]:
        yield [self.named(role, role.name)] if role.name in self.dataset.variables else []
        for code in UNIFIED_MODEL.of(role.name):
            if code.only_with in (None, self.ice):
                names = self._by_stash[code.variable]
                yield [Found(self.dataset[name], code, repr(name)) for name in names]
        for standard_name in role.standard_names:
            names = self._by_standard_name.get(standard_name, [])
            yield [self._found(role, name) for name in names if not self._plays_another(role, name)]
        usual = [next(self._present(family, role), None) for family in self._families]
        yield [self._found(role, name.variable) for name in usual if name is not None]

    def _found(self, role: Role, name: Hashable) -> Found:
        return Found(self.dataset[name], self._convention(role, name), repr(name))

    def _present(self, family: Family, role: Role) -> Iterator[Name]:
        claimed = {
            name.variable
            for other in self._families
            if other.signature and other is not family
            for other_role in other.names
            for name in other.of(other_role)
        }
        for name in family.of(role.name):
            parts = [part for part in (name.variable, name.plus, name.over) if part]
            if name.variable in claimed or not all(p in self.dataset.variables for p in parts):
                continue
            # CMIP's convective `clwc` shares its name with ERA5's liquid; `t` may be time.
            variable = self.dataset.variables[name.variable]
            convective = "convective" in attribute(variable, "standard_name")
            if variable.dtype.kind in "iuf" and (not convective or "convective" in role.name):
                yield name

    def _plays_another(self, role: Role, name: Hashable) -> bool:
        """Whether its name or code says more than a standard name shared by several roles."""
        labels = {name, self.stash[name]}
        owners = {
            other
            for family in (UNIFIED_MODEL, *self._families)
            for other in family.names
            if any(known.variable in labels for known in family.of(other))
        } | (labels & set(ROLES))
        return bool(owners) and role.name not in owners

    def _convention(self, role: Role, name: Hashable) -> Name:
        for family in (UNIFIED_MODEL, *self._families):
            for known in family.of(role.name):
                if known.variable in (name, self.stash[name]):
                    return known
        standard_name = attribute(self.dataset.variables[name], "standard_name")
        return Name(str(name), stratiform="stratiform" in standard_name)


def declared_basis(found: Found) -> Basis | None:
    """Whether a fraction is by mass, by mole or per dry air, where its names say."""
    standard_name = attribute(found.array, "standard_name")
    if standard_name == "humidity_mixing_ratio":
        return "dry"
    by_name: dict[str, Basis] = {"mole": "mole", "mass": "mass"}
    return found.convention.basis or by_name.get(standard_name.partition("_fraction_of_")[0])
