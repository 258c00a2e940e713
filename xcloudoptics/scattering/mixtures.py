"""Shares of habits that change with size, and the published ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from xcloudoptics.arguments import one_of, one_within, within
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering.habits import HABITS, ROUGHNESSES, SIZES
from xcloudoptics.scattering.particle_table import ParticleTable

Habit = str | ParticleTable


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of habits, whose shares may change with size.

    Parameters
    ----------
    shares : mapping
        The share by number of each habit, which is a name or a `ParticleTable`. With `boundaries`,
        a habit may have one share for each range of sizes. The shares sum to 1 at each size.
    boundaries : sequence of float
        The rising maximum dimensions, in m, at which the shares change.
    roughness : mapping of str to float
        The sigma of the facets' slopes for each rough habit, from 0 to 1. The others are smooth.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> mixture = scattering.Mixture({"droxtal": (1, 0), "column": (0, 1)}, boundaries=[60e-6])
    >>> mixture.shares["column"]
    (0.0, 1.0)
    """

    shares: Mapping[Habit, float | Sequence[float]]
    boundaries: Sequence[float] = ()
    roughness: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.shares, Mapping) or not isinstance(self.roughness, Mapping):
            raise InputError('Pass shares and roughness by habit, such as {"column": 1.0}.')
        edges = np.ravel(self.boundaries)
        if edges.size and (np.diff(within(edges, "boundaries", SIZES, "m")) <= 0).any():
            raise InputError("boundaries needs each value to be larger than the last.")
        shares = {}
        for habit, given in self.shares.items():
            if not isinstance(habit, ParticleTable):
                one_of(habit, "habit", HABITS)
            share = within(given, f"shares[{habit!r}]", (0, 1))
            if share.shape not in ((), (edges.size + 1,)):
                raise InputError(f"{habit!r} needs one share, or {edges.size + 1}: one a range.")
            shares[habit] = tuple(np.broadcast_to(share, edges.size + 1).tolist())
        totals = np.sum(list(shares.values()), axis=0)
        if np.abs(totals - 1).max() > 1e-6:
            raise InputError(f"The shares sum to {totals}. They must sum to 1 at each size.")
        names = [habit for habit in shares if isinstance(habit, str)]
        roughness = {
            one_of(habit, "roughness", names): one_within(sigma, "roughness", ROUGHNESSES)
            for habit, sigma in self.roughness.items()
        }
        object.__setattr__(self, "shares", shares)
        object.__setattr__(self, "boundaries", tuple(edges.tolist()))
        object.__setattr__(self, "roughness", roughness)


def share_at(mixture: Mixture, habit: Habit, size: Array) -> Array:
    return np.asarray(np.take(mixture.shares[habit], np.searchsorted(mixture.boundaries, size)))


def _ensemble(*weights: float) -> Mixture:
    members = ("compact_column", "bullet_rosette", "chain_3", "chain_5", "chain_8", "chain_10")
    return Mixture(dict(zip(members, weights, strict=False)))


MIXTURES = {
    # Hong et al. (2009), sections 2a and 3a, whose crystals are those of Yang's database.
    # The paper does not say how rough the aggregate is.
    "hong2009": Mixture(
        {
            "droxtal": (1, 0, 0, 0),
            "bullet_rosette": (0, 0.15, 0, 0.97),
            "stout_column": (0, 0.50, 0.45, 0),
            "plate": (0, 0.35, 0, 0),
            "hollow_column": (0, 0, 0.45, 0),
            "aggregate": (0, 0, 0.10, 0.03),
        },
        [60 * MICROMETRE, 1000 * MICROMETRE, 2500 * MICROMETRE],
        {"aggregate": 0.3},
    ),
    # Baran et al. (2014), section 5. Experiments 1 and 2 differ in the mass-size law alone.
    "baran2014_exp1": _ensemble(0.90, 0.07, 0.03),
    "baran2014_exp2": _ensemble(0.90, 0.07, 0.03),
    "baran2014_exp3": _ensemble(0.1, 0.2, 0.1, 0.4, 0.1, 0.1),
    "baran2014_exp4": _ensemble(0.5, 0.2, 0.3),
}


def mixture_of(habits: Habit | Mixture, roughness: float | None) -> Mixture:
    """A `roughness` replaces that of every habit."""
    if isinstance(habits, Mapping):
        raise InputError(f"Pass shares of habits as scattering.Mixture({habits!r}).")
    if isinstance(habits, ParticleTable):
        habits = Mixture({habits: 1.0})
    if not isinstance(habits, Mixture):
        name = one_of(habits, "habits", [*HABITS, *MIXTURES])
        habits = MIXTURES.get(name) or Mixture({name: 1.0})
    if roughness is None:
        return habits
    names = [habit for habit in habits.shares if isinstance(habit, str)]
    if roughness and len(names) < len(habits.shares):
        raise InputError("A ParticleTable cannot be roughened. Leave roughness out.")
    return Mixture(habits.shares, habits.boundaries, dict.fromkeys(names, roughness))
