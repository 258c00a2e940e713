"""Draws maps, zonal means, sections, histograms and panels of forcing, for each scheme."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.evaluation.plots import canvas
from xcloudoptics.evaluation.plots.canvas import labelled, number, styled
from xcloudoptics.evaluation.quantities import FLUX
from xcloudoptics.evaluation.statistics import moments_of

_PRESSURE_TICKS = (1000, 850, 700, 500, 400, 300, 200, 150, 100, 70, 50, 30, 20, 10, 5, 2, 1)
_HIGHEST_SHOWN = 50  # hPa; ice cloud lies below
_WORDS = {"sw": "shortwave", "lw": "longwave", "net": "net", "toa": "top", "sfc": "surface"}
Colours = Mapping[str, str]


def is_zonal(field: xr.Dataset) -> bool:
    return field.sizes["lon"] == 1 and bool(np.ptp(field.lon_bnds.values) >= 360)


def check_baseline(baseline: str, schemes: Sequence[str]) -> None:
    if baseline not in schemes or len(schemes) < 2:
        raise InputError(
            f"baseline={baseline!r} must be one of two or more schemes; there is "
            f"{', '.join(map(str, schemes)) or 'none'}."
        )


def _shown(field: xr.Dataset) -> xr.DataArray:
    return field["difference" if "difference" in field else "model"]


@styled
def maps(field: xr.Dataset, title: str) -> Figure:
    shown, units = _shown(field), field.model.attrs["units"]
    y, rows = canvas.mesh(field.lat_bnds.values)
    x, columns = canvas.mesh(_unbroken(field.lon_bnds.values))
    scale = canvas.colour_scale([shown.values], centred="difference" in field)
    width = 4.2 if field.sizes["scheme"] > 1 else 5.6
    height = width * np.clip(np.ptp(y) / np.ptp(x), 0.3, 0.9) + 0.5
    figure, axes = canvas.panels(field.sizes["scheme"], (width, height), title)
    for axis, scheme in zip(axes, field.scheme.values, strict=True):
        values = np.pad(shown.sel(scheme=scheme).values, (0, 1), constant_values=np.nan)
        drawn = axis.pcolormesh(x, y, values[np.ix_(rows, columns)], rasterized=True, **scale)
        lon, lat = canvas.coastlines().T
        for turn in (-360, 0, 360, 720):
            axis.plot(lon + turn, lat, color="0.15", linewidth=0.4)
        axis.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), aspect="equal")
        canvas.label_latitude(axis.yaxis)
        canvas.label_longitude(axis.xaxis)
        found = moments_of(field.sel(scheme=scheme))
        figures = f"mean {number(found.model)}"
        if "difference" in field:
            figures = f"bias {number(found.bias)}, RMSE {number(found.rmse)}"
        axis.set_title(f"{scheme}\n{labelled(figures, units)}")
    canvas.colour_bar(figure, drawn, axes, units)
    return figure


def _unbroken(edges: Array) -> Array:
    """Longitudes in one piece: the globe centred on the Pacific, a region with its gap outside."""
    middle = edges.mean(axis=1)
    east = np.sort(middle % 360)
    gaps = np.diff(east, append=east[0] + 360)
    is_region = gaps.max() > 1.5 * np.median(gaps)
    west = east[(gaps.argmax() + 1) % east.size] - 1e-6 if is_region else 0
    return np.asarray(edges + (west + (middle - west) % 360 - middle)[:, None])


@styled
def lines(means: xr.Dataset, title: str, other: str, colours: Colours) -> Figure:
    means, units = means.sortby("lat"), labelled("", means.model.attrs["units"])
    compared = "difference" in means
    figure, axes = canvas.panels(1 + compared, (4.4, 3.0), f"{title}: zonal mean")
    marker = "o" if means.sizes["lat"] < 8 else None
    handles, labels = [], list(means.scheme.values)
    for scheme in labels:
        one = means.sel(scheme=scheme)
        handles += axes[0].plot(one.lat, one.model, marker=marker, color=colours[scheme])
        if compared:
            axes[1].plot(one.lat, one.difference, marker=marker, color=colours[scheme])
    if compared:
        # One line, unless the schemes have references or masks of their own.
        for values in np.unique(np.nan_to_num(means.reference.values, nan=np.inf), axis=0):
            line = axes[0].plot(means.lat, np.ma.masked_invalid(values), "k--", marker=marker)
        handles, labels = handles + line, [*labels, other]
        axes[1].axhline(0, color="k", linewidth=0.6)
        axes[1].set_title(f"minus {other}")
    for axis in axes:
        axis.set(ylabel=units, xlim=(means.lat_bnds.values.min(), means.lat_bnds.values.max()))
        axis.grid(alpha=0.3)
        canvas.label_latitude(axis.xaxis)
    axes[0].legend(handles, labels, fontsize=8)
    return figure


@styled
def sections(means: xr.Dataset, title: str) -> Figure:
    means = means.sortby("level")
    if (means.level >= _HIGHEST_SHOWN).sum() > 1:
        means = means.sel(level=slice(_HIGHEST_SHOWN, None))
    shown, logs = _shown(means), np.log(means.level.values)
    y = np.exp(np.concatenate([logs[:1], (logs[1:] + logs[:-1]) / 2, logs[-1:]]))
    x, columns = canvas.mesh(means.lat_bnds.values)
    scale = canvas.colour_scale([shown.values], centred="difference" in means)
    figure, axes = canvas.panels(means.sizes["scheme"], (4.0, 3.1), f"{title}: zonal mean")
    ticks = [tick for tick in _PRESSURE_TICKS if y[0] * 0.999 <= tick <= y[-1] * 1.001]
    ticks = list(means.level.values) if logs.size < 8 else ticks
    for axis, scheme in zip(axes, means.scheme.values, strict=True):
        values = np.pad(shown.sel(scheme=scheme).values, ((0, 0), (0, 1)), constant_values=np.nan)
        drawn = axis.pcolormesh(x, y, values[:, columns], rasterized=True, **scale)
        axis.set(yscale="log", ylim=(y[-1], y[0]), title=scheme, ylabel="pressure (hPa)")
        axis.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axis.yaxis.set_minor_locator(NullLocator())
        canvas.label_latitude(axis.xaxis)
    canvas.colour_bar(figure, drawn, axes, means.model.attrs["units"])
    return figure


@styled
def histogram(field: xr.Dataset, title: str, colours: Colours) -> Figure:
    figure, (axis,) = canvas.panels(1, (5.6, 3.2), title)
    samples = {
        scheme: (field.difference.sel(scheme=scheme).values, field.weight.sel(scheme=scheme).values)
        for scheme in field.scheme.values
    }
    _draw_histograms(axis, samples, field.model.attrs["units"], "area", colours)
    return figure


def _draw_histograms(
    axis: Axes,
    samples: Mapping[str, tuple[Array, Array]],
    units: str,
    of_what: str,
    colours: Colours,
) -> None:
    """Each sample is differences and their weights."""
    valid = {name: np.isfinite(values) for name, (values, _) in samples.items()}
    limit = max(np.abs(samples[name][0][used]).max(initial=0) for name, used in valid.items())
    edges, handles = np.linspace(-1, 1, 62) * (limit or 1), []
    for name, (values, weight) in samples.items():
        shares, _ = np.histogram(values[valid[name]], edges, weights=weight[valid[name]])
        handles.append(
            axis.stairs(
                100 * shares / (shares.sum() or 1), edges, linewidth=1.3, color=colours[name]
            )
        )
    axis.axvline(0, color="k", linewidth=0.6)
    axis.set(xlabel=labelled("difference", units, "{} ({})"), ylabel=f"share of the {of_what} (%)")
    axis.set(yscale="log", ylim=(0.01, 100))
    axis.yaxis.set_major_formatter("{x:g}")
    axis.legend(handles, list(samples), fontsize=8)


def _heading(name: object) -> str:
    _, part, place = str(name).split("_")
    return f"{_WORDS[part]}, at the {_WORDS[place]}"


@styled
def forcing_contours(fields: xr.Dataset, title: str, *, centred: bool) -> Figure:
    figure, axes = canvas.panels(len(fields.data_vars), (3.7, 2.9), title)
    size, depth = 1e6 * fields.effective_diameter.values, fields.optical_depth.values
    for axis, (name, field) in zip(axes, fields.data_vars.items(), strict=True):
        scale = canvas.colour_scale([field.values], centred=centred)
        edges = scale["norm"].boundaries
        drawn = axis.contourf(size, depth, field.values, edges, extend="both", **scale)
        if depth.min() > 0:
            axis.set_yscale("log")
            axis.yaxis.set_major_formatter("{x:g}")
        axis.set(title=_heading(name), xlabel="effective diameter (µm)", ylabel="optical depth")
        canvas.colour_bar(figure, drawn, [axis], FLUX)
    return figure


@styled
def forcing_histograms(fields: xr.Dataset, title: str, colours: Colours) -> Figure:
    figure, axes = canvas.panels(len(fields.data_vars), (3.5, 2.7), title)
    for axis, (name, field) in zip(axes, fields.data_vars.items(), strict=True):
        values = {scheme: np.ravel(field.sel(scheme=scheme)) for scheme in field.scheme.values}
        samples = {scheme: (one, (one != 0).astype(float)) for scheme, one in values.items()}
        _draw_histograms(axis, samples, FLUX, "columns", colours)
        axis.set_title(_heading(name))
    return figure
