"""ds.iceoptics.compare(): chooses what to compare, and checks that it can be."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.diagnostics.result import warn_of
from xcloudoptics.errors import InputError
from xcloudoptics.evaluation import budget, periods, regridding
from xcloudoptics.evaluation.comparison import Comparison
from xcloudoptics.evaluation.pairing import Pair, alone, pair
from xcloudoptics.evaluation.periods import Selection
from xcloudoptics.evaluation.quantities import HEATING, INTERMEDIATE, NET_FLUXES, QUANTITIES
from xcloudoptics.evaluation.reading import Reader
from xcloudoptics.evaluation.references import open_references
from xcloudoptics.files.conventions import geographic_name
from xcloudoptics.inputs.families import AREA_NAMES
from xcloudoptics.inputs.metadata import bounds_name
from xcloudoptics.inputs.units import is_quantity, linear_map, split_quantity

_MOST_NAMES = 20


def compare(
    dataset: xr.Dataset,
    reference: Any,
    variables: Any,
    period: Any,
    season: Any,
    grid: str | float,
    accumulation: Any,
) -> Comparison:
    asked, seconds = periods.selection(period, season), _seconds(accumulation)
    regridding.check_choice(grid)
    model = Reader(dataset, seconds)
    references = [Reader(one, seconds) for one in open_references(reference)]
    names = _defaults(model, references) if variables is None else _named(variables, model)
    pairs, left_out = {}, {}
    for ours, theirs in names.items():
        name = model.canonical(ours)
        try:
            if name in pairs:
                raise InputError("It is asked for twice.")
            pairs[name] = _pair(model, references, ours, theirs, asked, grid)
        except InputError as error:
            if variables is not None or name in QUANTITIES:
                optional = variables is None and len(names) > 1
                cure = " Or leave it out: name the others as variables." * optional
                raise InputError(f"{name}: {error}{cure}") from None
            left_out[name] = f"{name}: {error}"  # the two sides only happen to share its name
    if not pairs:
        raise InputError(next(iter(left_out.values()), None) or _nothing_common(model, references))

    own = {}
    for name in (*budget.NEEDED, *HEATING * (variables is None)):
        if model.has(name) and (references or name not in pairs):
            try:
                own[name] = _own(model, name, pairs.values(), asked, grid)
            except InputError as error:
                left_out[name] = f"{name}: {error}"
    said = {doubt for one in pairs.values() for doubt in one.fields[0].doubts}
    unsaid = {doubt for one in own.values() for doubt in one.fields[0].doubts} - said
    notes = _budget_notes(own if references else pairs | own)
    doubts = _gathered(pairs) + [f"the model: {doubt}" for doubt in sorted(unsaid)]
    doubts += [] if references else notes
    warn_of([*doubts, *(f"left out {why}" for name, why in left_out.items() if name in QUANTITIES)])
    datasets = [reader.dataset for reader in (model, *references)]
    return Comparison(datasets, pairs, own, doubts, notes, list(left_out.values()))


def _seconds(accumulation: Any) -> float | None:
    if accumulation is None:
        return None
    seconds = np.nan
    if isinstance(accumulation, timedelta | np.timedelta64):
        seconds = float(np.timedelta64(accumulation) / np.timedelta64(1, "s"))
    elif parts := split_quantity(
        f"{accumulation:D}" if is_quantity(accumulation) else str(accumulation)
    ):
        seconds = parts[0] * (linear_map(parts[1] or "s", "s") or (np.nan,))[0]
    if not seconds >= 60:
        raise InputError(f'accumulation={accumulation!r} is no period. Pass one such as "12 h".')
    return seconds


def _defaults(model: Reader, references: list[Reader]) -> dict[str, str]:
    """The quantities that both sides have, and then any other variables of the same name."""
    sides = [[model], references] if references else [[model]]
    names = [
        name
        for name in QUANTITIES
        if all(any(reader.has(name) for reader in side) for side in sides)
        and (
            name not in INTERMEDIATE
            or (name in NET_FLUXES and any(reader.holders(name) for reader in sides[-1]))
        )
    ]
    theirs = {name for reader in references for name in _unrecognised(reader)}
    return {name: name for name in (*names, *(n for n in _unrecognised(model) if n in theirs))}


def _unrecognised(reader: Reader) -> list[str]:
    dataset = reader.dataset
    of_grid = {bounds_name(dataset, name) for name in dataset.coords} | set(AREA_NAMES)
    return [
        name
        for name, array in dataset.data_vars.items()
        if isinstance(name, str)
        and array.ndim
        and not (name in reader.known or name in of_grid or name in QUANTITIES)
        and not geographic_name(name, array.variable)
    ]


def _named(variables: Any, model: Reader) -> dict[str, str]:
    listed = [variables] if isinstance(variables, str) else variables
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise InputError(f"variables={variables!r} names nothing. The model has {_held([model])}.")
    if isinstance(variables, Mapping):
        return {str(ours): str(theirs) for ours, theirs in variables.items()}
    return {str(name): str(name) for name in listed}


def _pair(
    model: Reader,
    references: list[Reader],
    ours: str,
    theirs: str,
    asked: Selection,
    grid: str | float,
) -> Pair:
    name = model.canonical(ours)
    if not model.has(name):
        raise InputError(f"The model lacks it, and has {_held([model])}.")
    if not references:
        return alone(model.field(ours), asked, grid, None)
    if theirs == ours and not any(one.has(one.canonical(theirs)) for one in references):
        theirs = name
    holders = [one for one in references if one.has(one.canonical(theirs))]
    if not holders:
        raise InputError(f"The reference lacks {theirs!r}, and has {_held(references)}.")
    if len(holders) > 1:
        raise InputError("Two of the references hold it. Compare with one at a time.")
    other, quantity = holders[0], QUANTITIES.get(holders[0].canonical(theirs))
    field = model.field(ours, quantity.units if quantity else None)
    if quantity and quantity.units != field.quantity.units:
        raise InputError(f"It is in {field.quantity.units}, but {theirs!r} in {quantity.units}.")
    return pair(field, other.field(theirs, field.quantity.units), asked, grid)


def _own(model: Reader, name: str, pairs: Iterable[Pair], asked: Selection, grid: Any) -> Pair:
    """Over the times that are compared, so that no others need computing."""
    field = model.field(name)
    alike = [one.samplings[0] for one in pairs if one.fields[0].steps.dim == field.steps.dim]
    return alone(field, asked, "model" if grid == "reference" else grid, next(iter(alike), None))


def _budget_notes(pairs: Mapping[str, Pair]) -> list[str]:
    partial = {
        one.samplings[0].description
        for name, one in pairs.items()
        if name in budget.NEEDED and not periods.is_annual(one.fields[0].steps, one.samplings[0])
    }
    return [
        f"the budget is over {period}, but the observed values are annual means"
        for period in sorted(partial)
    ]


def _gathered(pairs: Mapping[str, Pair]) -> list[str]:
    """Each doubt once, with the variables that it is about unless that is all of them."""
    about = defaultdict(list)
    for name, one in pairs.items():
        for doubt in dict.fromkeys(one.doubts):
            about[doubt].append(name)
    return [
        f"{doubt} [{', '.join(names)}]" if len(names) < len(pairs) else doubt
        for doubt, names in about.items()
    ]


def _held(readers: list[Reader]) -> str:
    names = [name for name in QUANTITIES if any(one.holders(name) for one in readers)]
    names += [name for one in readers for name in _unrecognised(one)]
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + more or "no fields"


def _nothing_common(model: Reader, references: list[Reader]) -> str:
    if not references:
        return (
            f"The model has no flux, forcing or temperature, only {_held([model])}. Compute "
            'fluxes with crf, or name others with variables=["name"].'
        )
    return (
        f"There is no common variable: the model has {_held([model])}, and the reference "
        f"{_held(references)}. Compute fluxes with crf, or pair other names with "
        'variables={"model\'s": "reference\'s"}.'
    )
