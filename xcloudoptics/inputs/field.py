"""A resolved input and where it came from."""

from dataclasses import dataclass
from typing import Literal

import xarray as xr

from xcloudoptics.cf.units import Basis
from xcloudoptics.inputs.finder import Found

Origin = Literal["read", "given", "derived", "assumed"]
# Which results an assumption matters to, and so which calls warn of it.
Concern = Literal["all", "fluxes"]


@dataclass(frozen=True)
class Field:
    data: xr.Variable  # in SI, with core dimensions last
    source: str  # in words, for people alone
    assumption: str = ""
    concern: Concern = "all"
    origin: Origin = "derived"
    found: Found | None = None
    basis: Basis | None = None  # where the values are not yet what the role means
    in_percent: bool = False  # as its units attribute has it
    covered: xr.Variable | None = None  # the layers that it lies on, if not all
    bands: xr.Variable | None = None  # the spectral bands that `data` is the mean of, if any

    @property
    def label(self) -> str:
        return self.found.label if self.found else self.source


def assumed(data: xr.Variable | float, what: str, concern: Concern = "fluxes") -> Field:
    variable = data if isinstance(data, xr.Variable) else xr.Variable((), float(data))
    return Field(variable, f"assumed: {what}", what, concern, "assumed")


def both(first: str, second: str) -> str:
    """Two assumptions about one field."""
    return "; ".join(filter(None, (first, second)))
