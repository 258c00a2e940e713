"""Comparison.plot"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xcloudoptics.errors import InputError
from xcloudoptics.evaluation.plots import canvas, drawing
from xcloudoptics.evaluation.plots.taylor import taylor_diagram
from xcloudoptics.evaluation.quantities import ALIASES
from xcloudoptics.evaluation.statistics import layers, moments_of, zonal_mean

_USUAL_LEVEL = 500  # hPa


@dataclass(frozen=True, repr=False)
class Plotter:
    """Each method returns a matplotlib Figure, which a notebook shows and `savefig` writes.

    `variable` defaults to the first that suits, and `level` (hPa) to the one nearest 500. Figures
    show model minus reference. With `baseline`, the name of a scheme, they show each other scheme
    minus that one. With neither a reference nor a baseline they show the model's own values.
    """

    _compared: Mapping[str, xr.Dataset]
    _own: Mapping[str, xr.Dataset]

    def __call__(self, variable: str | None = None) -> Figure:
        """The figure that suits a variable best."""
        name, field = self._field(variable)
        if field.sizes.get("level", 1) > 1:
            return self.section(name)
        return self.maps(name) if field.sizes["lon"] > 1 else self.zonal_mean(name)

    def maps(
        self,
        variable: str | None = None,
        *,
        level: float | None = None,
        baseline: str | None = None,
    ) -> Figure:
        """A map for each scheme, with its bias and RMSE in the title."""
        name, field = self._field(variable)
        if drawing.is_zonal(field):
            raise InputError(f"{name} is compared as zonal means. Use plot.zonal_mean.")
        field = _against(_at(name, field, level), baseline)
        return drawing.maps(field, _title(name, field, baseline))

    def zonal_mean(
        self,
        variable: str | None = None,
        *,
        level: float | None = None,
        baseline: str | None = None,
    ) -> Figure:
        """Each scheme and the reference by latitude, and their differences."""
        name, field = self._field(variable)
        field = _against(_at(name, field, level), baseline)
        return drawing.lines(
            zonal_mean(field), _subject(name, field), baseline or "reference", self._colours
        )

    def section(self, variable: str | None = None, *, baseline: str | None = None) -> Figure:
        """Zonal means by latitude and pressure, of "ta" or "cloud_heating" for instance."""
        layered = [name for name, field in self._all.items() if field.sizes.get("level", 1) > 1]
        name, field = self._field(variable or next(iter(layered), None))
        if name not in layered:
            raise InputError(
                f"A section needs several levels, which {', '.join(layered) or 'no variable'} "
                "has. For cloud heating, compute crf with profiles=True."
            )
        field = _against(field, baseline)
        return drawing.sections(zonal_mean(field), _title(name, field, baseline))

    def histogram(
        self,
        variable: str | None = None,
        *,
        level: float | None = None,
        baseline: str | None = None,
    ) -> Figure:
        """The share of the area at each difference of the time means."""
        name, field = self._field(variable)
        field = _against(_at(name, field, level), baseline)
        if "difference" not in field:
            raise InputError(f"{name} has no reference to differ from. Pass a scheme as baseline.")
        return drawing.histogram(field, _title(name, field, baseline), self._colours)

    def taylor(self, variables: str | Sequence[str] | None = None) -> Figure:
        """Pattern correlation, and spread relative to the reference's (Taylor 2001)."""
        names = [variables] if isinstance(variables, str) else variables or list(self._compared)
        points = {
            (name if np.isnan(level) else f"{name} {level:g} hPa", scheme): moments
            for name, field in map(self._field, names)
            for scheme, level, layer in layers(field)
            if np.isfinite((moments := moments_of(layer)).correlation)
        }
        if not points:
            raise InputError("A Taylor diagram needs a reference, and fields that vary in space.")
        return taylor_diagram(points, self._colours)

    @property
    def _all(self) -> dict[str, xr.Dataset]:
        return {**self._compared, **{n: f for n, f in self._own.items() if n not in self._compared}}

    @property
    def _colours(self) -> dict[str, str]:
        return canvas.colours(one for field in self._all.values() for one in field.scheme.values)

    def _field(self, variable: str | None) -> tuple[str, xr.Dataset]:
        name = next(iter(self._all)) if variable is None else variable
        if name not in self._all and str(name).lower() in ALIASES:
            name = ALIASES[name.lower()][0].quantity
        if name not in self._all:
            raise InputError(f"There is no {variable!r} among {', '.join(self._all)}.")
        return name, self._all[name]


def _at(name: str, field: xr.Dataset, level: float | None) -> xr.Dataset:
    held = field.level.values if "level" in field.dims else np.array([])
    if level is not None and not np.isclose(held, level).any():
        listed = ", ".join(f"{one:g}" for one in held)
        raise InputError(f"{name} is not on {level} hPa, but on {listed or 'no levels'}.")
    return field.isel(level=np.abs(held - (level or _USUAL_LEVEL)).argmin()) if held.size else field


def _against(field: xr.Dataset, baseline: str | None) -> xr.Dataset:
    """The other schemes, with one scheme in the place of the reference."""
    if baseline is None:
        return field
    schemes = list(field.scheme.values)
    drawing.check_baseline(baseline, schemes)
    others, base = field.drop_sel(scheme=baseline), field.sel(scheme=baseline, drop=True)
    difference = (others.model - base.model).assign_attrs(field.model.attrs)
    return others.assign(
        model=others.model.where(difference.notnull()).assign_attrs(field.model.attrs),
        reference=base.model.where(difference.notnull()).transpose(*others.model.dims),
        difference=difference,
        weight=np.minimum(others.weight, base.weight),
    )


def _subject(name: str, field: xr.Dataset) -> str:
    title = field.attrs["title"]
    subject = name if title == name else f"{title[:1].upper()}{title[1:]} ({name})"
    one_level = "level" in field.coords and "level" not in field.dims
    return f"{subject} at {field.level.item():g} hPa" if one_level else subject


def _title(name: str, field: xr.Dataset, baseline: str | None) -> str:
    minus = f", minus {baseline or 'the reference'}" if "difference" in field else ""
    return _subject(name, field) + minus
