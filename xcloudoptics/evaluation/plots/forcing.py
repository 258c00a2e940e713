"""Six panels of forcing: shortwave, longwave and net, at the top and at the surface."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xcloudoptics.evaluation.plots import canvas
from xcloudoptics.evaluation.plots.canvas import styled
from xcloudoptics.evaluation.plots.drawing import draw_histograms
from xcloudoptics.evaluation.quantities import FLUX

_WORDS = {"sw": "shortwave", "lw": "longwave", "net": "net", "toa": "top", "sfc": "surface"}


def _heading(name: object) -> str:
    _, part, place = str(name).split("_")
    return f"{_WORDS[part]}, at the {_WORDS[place]}"


@styled
def contours(fields: xr.Dataset, title: str, *, centred: bool) -> Figure:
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
def histograms(fields: xr.Dataset, title: str) -> Figure:
    figure, axes = canvas.panels(len(fields.data_vars), (3.5, 2.7), title)
    for axis, (name, field) in zip(axes, fields.data_vars.items(), strict=True):
        values = {scheme: np.ravel(field.sel(scheme=scheme)) for scheme in field.scheme.values}
        samples = {scheme: (one, (one != 0).astype(float)) for scheme, one in values.items()}
        draw_histograms(axis, samples, FLUX, "columns")
        axis.set_title(_heading(name))
    return figure
