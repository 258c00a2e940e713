"""One self-contained HTML page for a comparison."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xcloudoptics.errors import InputError, ignoring
from xcloudoptics.evaluation.budget import CITATION
from xcloudoptics.evaluation.plots.canvas import number, pretty
from xcloudoptics.evaluation.plots.drawing import is_zonal
from xcloudoptics.evaluation.plots.plotter import Plotter
from xcloudoptics.files.origins import sources_of
from xcloudoptics.version import __version__

_MOST_PICTURED, _MOST_FILES, _MOST_LEVELS_IN_TAYLOR = 8, 12, 4
_IDENTITY = ("title", "source_id", "experiment_id", "variant_label", "version", "source", "license")
_OPTIONS = ("references", "gas_optics", "overlap", "effective_diameter_source")


def page(
    datasets: Sequence[xr.Dataset],
    compared: Mapping[str, xr.Dataset],
    own: Mapping[str, xr.Dataset],
    *,
    tables: Mapping[str, pd.DataFrame],
    **remarks: Sequence[str],
) -> str:
    plot = Plotter(compared, own)
    pictured = dict(list(compared.items())[:_MOST_PICTURED])
    for name in ("ta", "cloud_heating"):
        if (field := compared.get(name, own.get(name))) is not None:
            pictured[name] = field
    overview = []
    with suppress(InputError):  # there is no reference, or no pattern
        few = [n for n, f in pictured.items() if f.sizes.get("level", 1) <= _MOST_LEVELS_IN_TAYLOR]
        overview = [_picture(plot.taylor(few))] if few else []
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": _number, "units": pretty, "percent": _percent}
    template = (resources.files("xcloudoptics.evaluation") / "report.html").read_text("utf-8")
    return environment.from_string(template).render(
        version=__version__,
        citation=CITATION,
        inputs=[_identity(dataset) for dataset in datasets],
        upstream=[_upstream(dataset) for dataset in datasets],
        records={name: field.attrs for name, field in compared.items()},
        units={name: field.model.attrs["units"] for name, field in compared.items()},
        tables={name: _rows(table) for name, table in tables.items()},
        overview=overview,
        figures={
            name: list(map(_picture, _figures(plot, name, field)))
            for name, field in pictured.items()
        },
        unpictured=[name for name in compared if name not in pictured],
        **remarks,
    )


def _figures(plot: Plotter, name: str, field: xr.Dataset) -> Iterator[Figure]:
    baseline = field.scheme.values[0] if field.sizes["scheme"] > 1 else None
    layered, mapped = field.sizes.get("level", 1) > 1, not is_zonal(field)
    if layered:
        yield plot.section(name)
        if baseline is not None:
            yield plot.section(name, baseline=baseline)
    if mapped and (not layered or "reference" in field):
        yield plot.maps(name)
    if not layered:
        yield plot.zonal_mean(name)
        if mapped and baseline is not None:
            yield plot.maps(name, baseline=baseline)
            yield plot.histogram(name, baseline=baseline)


def _picture(figure: Figure) -> dict[str, str]:
    buffer = io.BytesIO()
    with ignoring(UserWarning, message="Glyph"):  # the page's own text still shows such names
        figure.savefig(buffer, format="png", dpi=90)
    return {"title": figure.get_suptitle(), "png": base64.b64encode(buffer.getvalue()).decode()}


def _identity(dataset: xr.Dataset) -> dict[str, str]:
    """File names without their folders, since the page is for passing on."""
    names = list(dict.fromkeys(Path(source).name for source in sources_of(dataset)))
    more = f" and {len(names) - _MOST_FILES} more" if len(names) > _MOST_FILES else ""
    keys = _IDENTITY + _OPTIONS if "xcloudoptics_version" in dataset.attrs else _IDENTITY
    stated = {
        key.replace("_", " "): str(dataset.attrs[key]) for key in keys if key in dataset.attrs
    }
    return {"files": ", ".join(names[:_MOST_FILES]) + more or "a Dataset in memory", **stated}


def _upstream(dataset: xr.Dataset) -> list[str]:
    """What a result of this library had already assumed."""
    text = (
        dataset.attrs.get("assumptions", "none") if "xcloudoptics_version" in dataset.attrs else ""
    )
    return [line for line in str(text).splitlines() if line != "none"]


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _number(value: float | None, decimals: int | None = None) -> str:
    if value is None:
        return ""
    return number(value) if decimals is None else f"{value:.{decimals}f}"


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 3, fractional=False, trim='-')}%"
