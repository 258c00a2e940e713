"""scattering.fit_scheme(): a table as the few coefficients that a model's code can take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xcloudoptics.arguments import one_of, one_within, rising, whole
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering import forms, mie
from xcloudoptics.scattering.band_means import Irradiance, band_means, band_set_of, band_weights
from xcloudoptics.scattering.materials import WAVELENGTHS, refractive_index
from xcloudoptics.scattering.saving import QUANTITIES, DerivedScheme
from xcloudoptics.schemes import baran2014, hong2009, yang2001
from xcloudoptics.schemes.averaging import band_properties
from xcloudoptics.schemes.base import MIXING_RATIO, SIZE, Fit, Predictor, Scheme
from xcloudoptics.schemes.coupled_table import TEMPERATURES, CoupledTable
from xcloudoptics.schemes.scattering_table import Tabulated, read_scattering_table
from xcloudoptics.spectrum import EMITTER_TEMPERATURE, Region, Spectrum
from xcloudoptics.tables import AnyPath

_FEWEST_POINTS = 8
_COLDEST_MEASURED = 213.0  # K, by Field et al. (2007)
_ERROR_EDGES = np.arange(-102.5, 103, 5)  # per cent, as in Baran et al. (2014), Fig. 7


class _Form(NamedTuple):
    fit: Callable[..., Fit]
    coefficients: Callable[[Array, Array, bool], Mapping[str, Any]]
    predictor: Predictor
    valid: tuple[float, float]
    bands: str | None


FORMS = {
    "hong2009": _Form(
        hong2009.Hong2009, forms.hong2009, SIZE, hong2009.FITTED_SIZES["sw"], "hong2009_fu"
    ),
    "baran2014": _Form(
        baran2014.Baran2014,
        forms.baran2014,
        MIXING_RATIO,
        baran2014.FITTED_MIXING_RATIOS,
        "socrates",
    ),
    "yang2001": _Form(yang2001.Yang2001, forms.yang2001, SIZE, yang2001.FITTED_SIZES, None),
}


@dataclass(frozen=True, eq=False, repr=False)
class FittedScheme(DerivedScheme):
    """`coefficients` has a row for each band, in the paper's letters and units.

    `relative_errors` holds 100 (exact - fit) / exact (Baran et al. 2014, Eq. 8) as (band, cloud)
    for "mass_extinction_coefficient", "single_scattering_albedo", "asymmetry_factor" and
    "mass_absorption_coefficient".
    """

    coefficients: tuple[dict[str, str | float], ...] = field(kw_only=True)
    relative_errors: Mapping[str, Array] = field(kw_only=True)

    def error_distribution(self, quantity: str) -> tuple[Array, Array]:
        """Errors from -100 to 100 % in steps of 5, and the share of cases nearest to each."""
        errors = self.relative_errors[one_of(quantity, "quantity", self.relative_errors)]
        counts, edges = np.histogram(np.clip(errors, -100, 100), _ERROR_EDGES)
        return (edges[1:] + edges[:-1]) / 2, counts / errors.size


def fit_scheme(
    scheme: Scheme | AnyPath,
    form: str,
    bands: str | Mapping[str, ArrayLike] | None = None,
    *,
    name: str | None = None,
    fit_range: tuple[float, float] | None = None,
    planck_temperature: float = 233.0,
    solar_spectrum: Irradiance | None = None,
) -> FittedScheme:
    """Average a table onto bands, and fit it by least squares.

    Parameters
    ----------
    scheme : from `derive_scheme`, or a scattering table or its path.
    form : "hong2009" or "yang2001" for a scheme of size; "baran2014" for one of mixing ratio.
    bands : a named band set, or edges in m under "sw" and "lw". By default Hong's form takes
        "hong2009_fu", Baran's "socrates", and Yang's the table's own wavelengths.
    fit_range : of the effective diameter (m) or the mixing ratio; by default the paper's.
    planck_temperature : in K, weights longwave bands. The default is Fu's, as Hong et al. cite it.
    solar_spectrum : wavelengths in m and irradiance per unit of wavelength, to weight shortwave
        bands in place of a black body at 5777 K.
    """
    chosen, inputs = FORMS[one_of(form, "form", FORMS)], getattr(scheme, "_inputs", ())
    if isinstance(scheme, str | PathLike):
        inputs = (Path(scheme).expanduser().resolve(),)
        scheme = read_scattering_table(scheme)
    table = _table_of(scheme, form)
    x, exact = _points(table, chosen.valid if fit_range is None else fit_range)
    sources: dict[Region, float | Irradiance] = {
        "sw": EMITTER_TEMPERATURE["sw"] if solar_spectrum is None else solar_spectrum,
        "lw": one_within(planck_temperature, "planck_temperature", (150, 350), "K"),
    }
    bands = chosen.bands if bands is None else bands
    parts: list[tuple[tuple[Region, ...], Spectrum, Array]] = [
        (table.regions, table.spectrum, exact)
    ]
    if bands is not None:
        parts = [
            (
                (region,),
                each,
                band_means(band_weights(table.spectrum, each, sources[region]), exact),
            )
            for region, each in band_set_of(bands)
        ]
    fits, rows, errors = [], [], []
    for regions, spectrum, means in parts:
        found = [chosen.coefficients(x, band, regions == ("lw",)) for band in means.swapaxes(0, 1)]
        fields = {letter: np.array([band[letter] for band in found]) for letter in found[0]}
        fits.append(chosen.fit(regions, spectrum, chosen.predictor, (x.min(), x.max()), **fields))
        rows += [_row(fits[-1], band, each) for band, each in enumerate(found)]
        errors.append(_errors(means, np.array(band_properties(fits[-1], x))))
    names = (*QUANTITIES, "mass_absorption_coefficient")
    return FittedScheme(
        name or f"{scheme.name}_fit",
        f"{scheme.citation}; fitted in the form of {form}",
        tuple(fits),
        scheme.size_relation,
        _inputs=inputs,
        coefficients=tuple(rows),
        relative_errors=dict(zip(names, np.concatenate(errors, axis=1), strict=True)),
    )


def _table_of(scheme: Scheme, form: str) -> Tabulated | CoupledTable:
    table = scheme.fits[0] if isinstance(scheme, Scheme) and len(scheme.fits) == 1 else None
    if not isinstance(table, Tabulated | CoupledTable):
        raise InputError(f"{scheme!r} is no table. Pass the result of derive_scheme(), or a path.")
    check_form(form, of_size=isinstance(table, Tabulated))
    return table


def check_form(form: str, *, of_size: bool) -> None:
    suited = [name for name, each in FORMS.items() if (each.predictor is SIZE) == of_size]
    if one_of(form, "form", FORMS) not in suited:
        raise InputError(
            f"The form of {form} takes the {FORMS[form].predictor.name}, on which this scheme "
            f"does not depend. Fit it in the form of {' or '.join(suited)}."
        )


def _points(table: Tabulated | CoupledTable, fit_range: tuple[float, float]) -> tuple[Array, Array]:
    """The predictor of the table's own clouds, and four properties as (4, wavelength, cloud)."""
    values = np.array([table.extinctions, table.albedos, table.asymmetries])
    if isinstance(table, Tabulated):
        x, deltas = table.diameters, getattr(table, "deltas", np.nan * values[0])
    else:
        values = values[:, :, np.greater(TEMPERATURES, _COLDEST_MEASURED)]
        x = np.tile(table.mixing_ratios, values.shape[2])
        values = values.reshape(3, -1, x.size)
        deltas = np.nan * values[0]
    ends = rising(fit_range, "fit_range", (0, 0.1))
    inside = (x >= ends[0] * (1 - 1e-6)) & (x <= ends[-1] * (1 + 1e-6))
    if np.unique(x[inside]).size < _FEWEST_POINTS:
        raise InputError(
            f"The table spans {table.predictor.describe(*table.valid)}, and fewer than "
            f"{_FEWEST_POINTS} of its points lie in {table.predictor.describe(*ends)}. "
            "Pass another fit_range, or derive a wider table."
        )
    return x[inside], np.array([*values, deltas])[..., inside]


def _errors(exact: Array, fitted: Array) -> Array:
    exact, fitted = (np.array([*each[:3], each[0] * (1 - each[1])]) for each in (exact, fitted))
    return np.asarray(100 * (exact - fitted) / np.maximum(np.abs(exact), 1e-12))


def _row(fit: Fit, band: int, letters: Mapping[str, Any]) -> dict[str, str | float]:
    row: dict[str, str | float] = {
        "region": "+".join(fit.regions),
        "min_um": round(float(fit.spectrum.shortest[band] / MICROMETRE), 7),
        "max_um": round(float(fit.spectrum.longest[band] / MICROMETRE), 7),
    }
    for letter, values in letters.items():
        if np.ndim(values):
            row |= {f"{letter}{power}": float(value) for power, value in enumerate(values)}
        else:
            row[letter] = float(values)
    return row


def fit_absorption_efficiency(
    wavelength: float,
    material: str = "ice",
    *,
    degree: int = 10,
    radius_range: tuple[float, float] = (1e-7, 1e-4),
) -> Array:
    """a_n in Q_abs = sum a_n (r / um)^n for spheres: Chylek et al. (1992), Eq. 9.

    The fit is to Mie theory at 500 evenly spaced radii. `wavelength` and `radius_range` are in m.
    """
    wavelength = one_within(wavelength, "wavelength", WAVELENGTHS, "m")
    ends = rising(radius_range, "radius_range", (1e-8, 5e-3), "m")
    radii, index = np.linspace(ends[0], ends[-1], 500), refractive_index(wavelength, material)
    exact = [mie.sphere(index, 2 * np.pi * radius / wavelength).absorption for radius in radii]
    return forms.polynomial_fit(radii / MICROMETRE, np.array(exact), whole(degree, "degree", 0, 14))
