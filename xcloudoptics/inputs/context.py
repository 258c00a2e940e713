"""Resolves roles on demand, and remembers which were used and what was assumed."""

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from xcloudoptics.chunks import BETWEEN, LAYER, apply
from xcloudoptics.constants import Array
from xcloudoptics.inputs.field import Concern, Field, MissingInput
from xcloudoptics.inputs.reader import Reader
from xcloudoptics.inputs.roles import ROLES

_CORE_OF = {"layer": LAYER, "uniform": LAYER, "between": BETWEEN}


class Inputs(Reader):
    """`rules` say how each role is read, derived or defaulted; a role with none is only read."""

    def __init__(
        self,
        dataset: xr.Dataset,
        keywords: Mapping[str, Any],
        rules: Mapping[str, Callable[["Inputs"], Field]],
        phase: str,
    ) -> None:
        super().__init__(dataset, keywords, phase)
        self._rules = rules
        self.used: dict[str, Field] = {}

    def get(self, name: str) -> Field:
        if name not in self.used:
            field = self._rules[name](self) if name in self._rules else self.read(name)
            if field is None:
                raise self.missing(name)
            self.used[name] = field
        return self.used[name]

    def optional(self, name: str) -> Field | None:
        try:
            return self.get(name)
        except MissingInput:
            return None

    def missing(self, name: str, alternatives: str = "") -> MissingInput:
        return MissingInput(
            f"No {name} was found{self.why_not(name)}. "
            f'Pass {name}="variable name" or a DataArray{alternatives}.'
        )

    def why_not(self, name: str) -> str:
        found = self.passed_over.get(name)
        return f" ({found.label} is not on the ice's levels)" if found else ""

    def data(self, name: str) -> xr.Variable:
        """The role's values, with its vertical dimension even if it is uniform."""
        core = _CORE_OF.get(ROLES[name].place) if name in ROLES else None
        return self.spread(self.get(name).data, core) if core else self.get(name).data

    def spread(self, data: xr.Variable, core: str = LAYER) -> xr.Variable:
        if core in data.dims:
            return data
        return data.set_dims({**data.sizes, **self.grid.core(core)})

    def derive(
        self, function: Callable[..., Array], *arguments: str | xr.Variable, on: str | None = LAYER
    ) -> xr.Variable:
        """`function` of roles or variables, on a core dimension or for each column."""
        variables = [self.data(item) if isinstance(item, str) else item for item in arguments]
        return apply(function, *variables, gives=self.grid.core(on) if on else None)

    def assumptions(self, concern: Concern | None = None) -> list[str]:
        """Each assumption once, after the roles that it is about; or only those of one concern."""
        read = [(name, field) for name, field in self.fields_read.items() if field]
        roles: dict[str, dict[str, None]] = {}
        for name, field in (*read, *self.used.items()):
            if field.assumption and concern in (None, field.concern):
                roles.setdefault(field.assumption, {})[name] = None
        return [f"{', '.join(names)}: {text}" for text, names in roles.items()]
