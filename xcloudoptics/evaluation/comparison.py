"""The result of ds.iceoptics.compare()."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from xcloudoptics.errors import ImplausibleValues, InputError, warn_of
from xcloudoptics.evaluation import budget, fields, statistics
from xcloudoptics.evaluation.pairing import Pair
from xcloudoptics.extras import require_extra
from xcloudoptics.files.origins import remember, sources_of
from xcloudoptics.tables import AnyPath
from xcloudoptics.version import __version__
from xcloudoptics.writing import check_target, write_text

if TYPE_CHECKING:
    from xcloudoptics.evaluation.plots.plotter import Plotter

_TABLES = ("statistics", "regional", "budget")
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]|[\d.][\d\s.,:/e%+-]*$|(true|false)$", re.I
)


class Comparison:
    """A model against a reference. `ds.iceoptics.compare` makes one.

    Nothing is computed until a table, field or plot is asked for. One pass over the data then
    serves them all.
    """

    def __init__(
        self,
        datasets: Sequence[xr.Dataset],
        pairs: Mapping[str, Pair],
        own: Mapping[str, Pair],
        assumptions: Sequence[str],
        budget_notes: Sequence[str],
        left_out: Sequence[str],
    ) -> None:
        self._datasets, self._pairs, self._own = datasets, pairs, own
        self._assumptions, self._budget_notes, self._left_out = assumptions, budget_notes, left_out
        # Other readings of the same data, to try if the values refute this one.
        self._alternatives: Callable[[], Iterable[Comparison]] = tuple
        self._sources = [source for dataset in datasets for source in sources_of(dataset)]

    @property
    def assumptions(self) -> list[str]:
        """What the comparison rests on that the inputs did not say."""
        return list(self._assumptions)

    @property
    def statistics(self) -> pd.DataFrame:
        """Global statistics of the time means, a row for each variable, scheme and level (hPa).

        `bias` is model minus reference, `correlation` the centred pattern correlation, and
        `coverage` the share of the globe and period in which both sides have values.
        """
        whole = self._regional[self._regional.region == "global"]
        return whole.drop(columns="region").reset_index(drop=True)

    @property
    def regional(self) -> pd.DataFrame:
        """`statistics` for each `region`: global, tropics, warm_pool, midlatitudes and poles."""
        return self._regional.copy()

    @property
    def budget(self) -> pd.DataFrame:
        """The model's global means beside observed ones, as in Table 3 of Baran et al. (2014)."""
        return budget.budget_table(self._model_fields)

    @property
    def fields(self) -> dict[str, xr.Dataset]:
        """For each variable, the time means `model`, `reference` and `difference` as compared."""
        return {name: field.copy(deep=True) for name, field in self._computed[0].items()}

    @property
    def zonal_means(self) -> dict[str, xr.Dataset]:
        """`fields` averaged over longitude: by scheme, latitude and any pressure level."""
        return {name: statistics.zonal_mean(field) for name, field in self.fields.items()}

    @property
    def plot(self) -> "Plotter":
        """Figures: `maps`, `zonal_mean`, `section`, `taylor` and `histogram`."""
        require_extra("plots", "Plotting")
        from xcloudoptics.evaluation.plots.plotter import Plotter

        return Plotter(*self._computed)

    def to_html(self, path: AnyPath, *, overwrite: bool = False) -> None:
        """Write one self-contained page with the tables, figures, inputs and assumptions."""
        require_extra("plots", "The report")
        from xcloudoptics.evaluation.report import page

        target = check_target(path, self._sources, overwrite=overwrite)
        text = page(
            self._datasets,
            *self._computed,
            tables={name: getattr(self, name) for name in _TABLES},
            assumptions=self._assumptions,
            budget_notes=self._budget_notes,
            left_out=self._left_out,
        )
        write_text(text, target, overwrite=overwrite)

    def to_csv(self, path: AnyPath, table: str = "statistics", *, overwrite: bool = False) -> None:
        """Write the table "statistics", "regional" or "budget"."""
        if table not in _TABLES:
            raise InputError(f"table={table!r} is unknown. Pass one of {', '.join(_TABLES)}.")
        target = check_target(path, self._sources, overwrite=overwrite)
        write_text(_as_csv(getattr(self, table)), target, overwrite=overwrite)

    def __repr__(self) -> str:
        lines = ["<Comparison>"]
        for name, pair in self._pairs.items():
            periods = " | ".join(dict.fromkeys(one.description for one in pair.samplings))
            lines.append(f"  {name}: {periods}")
        return "\n".join(lines)

    @property
    def _label(self) -> str:
        model = self._datasets[0]
        if "scheme" in model.coords and not model.scheme.ndim:
            return str(model.scheme.item())
        one_scheme = "xcloudoptics_version" in model.attrs and "scheme" not in model.dims
        return str(model.attrs.get("scheme" if one_scheme else "source_id", "model"))

    @cached_property
    def _computed(self) -> tuple[dict[str, xr.Dataset], dict[str, xr.Dataset]]:
        try:
            return self._compute()
        except ImplausibleValues:
            for other in self._alternatives():
                with suppress(ImplausibleValues):
                    computed = other._compute()
                    warn_of(line for line in other._assumptions if line not in self._assumptions)
                    vars(self).update(vars(other))
                    return computed
            raise

    def _compute(self) -> tuple[dict[str, xr.Dataset], dict[str, xr.Dataset]]:
        attrs = {
            "history": f"xcloudoptics {__version__}: compare",
            "reference_files": ", ".join(
                Path(source).name for one in self._datasets[1:] for source in sources_of(one)
            ),
            "assumptions": "\n".join(self._assumptions) or "none",
        }
        compared, own = fields.computed([self._pairs, self._own], self._label, attrs)
        if not any(field.weight.any() for field in compared.values()):
            raise InputError(
                f"There is no common area with values: at each time and place of "
                f"{', '.join(compared)}, one side or the other is missing."
            )
        for field in compared.values():
            remember(field, self._sources)
        return compared, own

    @property
    def _model_fields(self) -> dict[str, xr.Dataset]:
        compared, own = self._computed
        return own if len(self._datasets) > 1 else compared | own

    @cached_property
    def _regional(self) -> pd.DataFrame:
        grids = {name: pair.cells for name, pair in self._pairs.items()}
        return statistics.regional_table(self._computed[0], grids)


def _as_csv(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet keeps text as text."""
    return str(
        table.map(_inert).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    )


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.match(cell) else cell
