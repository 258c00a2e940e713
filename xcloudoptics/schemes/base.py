"""What a scheme is: fits of optical properties against one predictor each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, get_args

import numpy as np

from xcloudoptics.arguments import one_of
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.spectrum import Region, Spectrum

Policy = Literal["hold", "clip", "nan", "raise"]
POLICIES: tuple[str, ...] = get_args(Policy)

# The in-cloud fields that a predictor may ask for, in SI.
StateName = Literal["mixing_ratio", "effective_diameter", "temperature"]
State = Mapping[str, Array]
Properties = tuple[Array, Array, Array]  # extinction, single-scattering albedo, asymmetry

# Physical bounds. Asymmetry stays under 1 because two-stream formulas divide by 1 - g.
LARGEST = {"extinction": np.inf, "albedo": 1.0, "asymmetry": 0.999999, "delta_transmission": 1.0}


@dataclass(frozen=True)
class Predictor:
    """The one variable that a fit is a function of."""

    name: str
    needs: tuple[StateName, ...]
    value: Callable[[State], Array]
    unit: str
    unit_in_si: float = 1.0
    # A factor on extinction, from the state, the value held within range and the policy.
    extinction_scale: Callable[[State, Array, Policy], Array | float] | None = None

    def describe(self, *values: float) -> str:
        return " to ".join(f"{value / self.unit_in_si:.4g}" for value in values) + f" {self.unit}"


def _size(state: State) -> Array:
    return state["effective_diameter"]


def mixing_ratio(state: State) -> Array:
    return state["mixing_ratio"]


def _keep_extinction_efficiency(state: State, held: Array, policy: Policy) -> Array | float:
    return 1.0 if policy == "clip" else held / _size(state)


SIZE = Predictor(
    "effective diameter",
    ("effective_diameter",),
    _size,
    "um",
    MICROMETRE,
    _keep_extinction_efficiency,
)
MIXING_RATIO = Predictor("in-cloud mixing ratio", ("mixing_ratio",), mixing_ratio, "kg kg-1")
# For fits in the mixing ratio whose formulas also use the temperature.
COUPLED = replace(MIXING_RATIO, needs=("mixing_ratio", "temperature"))


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """Optical properties on one spectral axis, as functions of one predictor.

    A subclass writes the three published formulas for one band, with no caps. `x` is the
    predictor in SI and always lies within `valid`.
    """

    regions: tuple[Region, ...]
    spectrum: Spectrum
    predictor: Predictor
    valid: tuple[float, float]

    temperature_nodes: ClassVar[tuple[float, ...]] = ()  # see TemperatureFit

    @abstractmethod
    def extinction(self, x: Array, band: int) -> Array:
        """Mass extinction coefficient, in m2 per kg of condensate."""

    @abstractmethod
    def albedo(self, x: Array, band: int) -> Array:
        """Single-scattering albedo."""

    @abstractmethod
    def asymmetry(self, x: Array, band: int) -> Array:
        """Asymmetry factor."""

    def delta_transmission(self, x: Array, band: int) -> Array:
        """The share of scattering that passes straight through parallel faces, if published."""
        raise NotImplementedError

    def at_temperature(self, temperature: Array) -> "Fit":
        return self

    @property
    def has_delta_transmission(self) -> bool:
        return type(self).delta_transmission is not Fit.delta_transmission

    def physical(self, quantity: str, x: Array, band: int) -> Array:
        """One of the formulas above by name, within its physical bounds. NaN stays NaN."""
        return np.clip(getattr(self, quantity)(x, band), 0.0, LARGEST[quantity])

    def fill(self, out: Array, quantity: str, x: Array, band: int, factor: Array | None) -> None:
        """`physical` times any factor, into `out`. A fit may know a faster way."""
        values = self.physical(quantity, x, band)
        out[:] = values if factor is None else values * factor

    def outside(self, state: State) -> Array:
        """Where the predictor lies beyond the fit's range."""
        x = self.predictor.value(state)
        # An edge value that went through single precision is still on the edge.
        return (x < self.valid[0] * (1 - 1e-6)) | (x > self.valid[1] * (1 + 1e-6))

    def locate(
        self, state: State, cloudy: Array, policy: Policy, scheme: str
    ) -> tuple[Array, Array | float]:
        """The predictor held within range, and the factor to put on extinction.

        Only cloudy cells can be out of range.
        """
        x = self.predictor.value(state)
        held = np.clip(x, *self.valid)
        if policy in ("nan", "raise"):
            outside = self.outside(state) & cloudy
            if policy == "raise" and outside.any():
                found = np.broadcast_to(x, outside.shape)[outside]
                worst = found.max() if found.max() > self.valid[1] else found.min()
                raise InputError(
                    f"The {self.predictor.name} reaches {self.predictor.describe(worst)}, but "
                    f"{scheme} is fitted for {self.predictor.describe(*self.valid)}. "
                    'Pass out_of_range="hold", "clip" or "nan" to go on.'
                )
            held = np.where(outside, np.nan, held)
        scale = self.predictor.extinction_scale
        return held, 1.0 if scale is None else scale(state, held, policy)


@dataclass(frozen=True, eq=False)
class TemperatureFit(Fit):
    """A fit whose formulas also use `self.temperature`.

    Fluxes interpolate between tables at `temperature_nodes`, which a subclass sets.
    """

    temperature: Array | float = field(default=np.nan, kw_only=True)

    def at_temperature(self, temperature: Array) -> Fit:
        return replace(self, temperature=temperature)


@dataclass(frozen=True, eq=False)
class Scheme:
    """A named set of fits. Bands are numbered through `fits`, in order."""

    name: str
    citation: str
    fits: tuple[Fit, ...]
    size_relation: str = "sun_rikus2001"

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(name for fit in self.fits for name in fit.predictor.needs)

    @property
    def uses_size(self) -> bool:
        return "effective_diameter" in self.needs

    def __repr__(self) -> str:
        return f"<Scheme {self.name}: {self.citation}>"


def check_policy(policy: str) -> None:
    one_of(policy, "out_of_range", POLICIES)


def band_properties(fit: Fit, x: Array) -> Properties:
    """Each property as an array of (band, x)."""
    bands = range(fit.spectrum.shortest.size)
    extinction, albedo, asymmetry = (
        np.array([fit.physical(quantity, x, band) for band in bands])
        for quantity in ("extinction", "albedo", "asymmetry")
    )
    return extinction, albedo, asymmetry
