"""A resolved input and where it came from."""

from dataclasses import dataclass
from typing import Literal

import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.inputs.finder import Found
from xcloudoptics.inputs.roles import Basis

# Which results an assumption matters to, and so which calls warn of it.
Concern = Literal["all", "fluxes"]


class MissingInput(InputError):
    """Nothing in the Dataset or the keywords gives a role, as opposed to giving it wrongly."""


@dataclass(frozen=True)
class Field:
    data: xr.Variable  # in SI, with core dimensions last
    source: str  # starts with "read", "given", "derived" or "assumed"
    assumption: str = ""
    concern: Concern = "all"
    found: Found | None = None
    basis: Basis | None = None  # where the values are not yet what the role means

    @property
    def label(self) -> str:
        return self.found.label if self.found else self.source


def assumed(data: xr.Variable | float, what: str, concern: Concern = "fluxes") -> Field:
    variable = data if isinstance(data, xr.Variable) else xr.Variable((), float(data))
    return Field(variable, f"assumed: {what}", what, concern)
