"""ds.iceoptics.crf()"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere import extension
from xcloudoptics.atmosphere.levels import edges_from_levels
from xcloudoptics.chunks import BETWEEN, INTERFACE, LAYER, apply, is_lazy, shared
from xcloudoptics.constants import Array
from xcloudoptics.diagnostics import result
from xcloudoptics.diagnostics.attributes import BY_BAND
from xcloudoptics.diagnostics.bands import numbered_bands
from xcloudoptics.diagnostics.ice import Ice
from xcloudoptics.errors import InputError, warn_of
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.roles import WELL_MIXED_GASES
from xcloudoptics.inputs.rules import aerosol, albedo, resolve, size
from xcloudoptics.radiation.columns import (
    FIRST_BAND,
    FIRST_INTERFACE,
    HEATING,
    SURFACE,
    TOP,
    ColumnJob,
)
from xcloudoptics.radiation.doubling.ordinates import check_streams
from xcloudoptics.radiation.fluxes import FluxSolver, Particles, SurfaceBands
from xcloudoptics.radiation.gas_table import BUILT_IN_CO2, GasTable, read_gas_tables
from xcloudoptics.radiation.layout import DOWN, UP
from xcloudoptics.schemes.base import Policy, Scheme, check_policy
from xcloudoptics.schemes.channels import check_broadband
from xcloudoptics.schemes.registry import (
    UNCHOSEN,
    SchemeLike,
    Schemes,
    get_liquid_scheme,
    get_schemes,
    is_list,
)
from xcloudoptics.tables import AnyPath

# The overlap parameter that each rule fixes, if it does.
OVERLAPS = {"exponential-random": None, "maximum-random": 1.0, "random": 0.0}
_LEVEL_ROLES = (
    *("ice", "liquid", "pressure_interfaces", "temperature", "temperature_interfaces"),
    *("cloud_fraction", "fractional_std", "humidity", "ozone"),
)
_COLUMN_ROLES = ("surface_temperature", "solar_irradiance")
_UPPER_ATMOSPHERE = "above the model's top, a cloud-free standard atmosphere"
_UNCHOSEN_SCHEME = (
    "scheme: none was chosen, so it is baran2014. Its near-infrared absorption is too strong, "
    "which about doubles tropical shortwave cloud heating at 200 hPa. Choose one, such as "
    'scheme="baran2016", or scheme="baran2014" to keep it'
)
_FEWEST_LEVELS = 20  # from 100 hPa down; ERA5's 37 levels have 27 there, and CMIP's 19 have 12
_NOTICEABLY_LOW_TOP = 1000.0  # Pa
CLEAR_SKY = 0
_REGIONS = {"s": 0, "l": 1}
_DIRECTIONS = {"d": DOWN, "u": UP}
_PARTS = {"sw": [0], "lw": [1], "net": [0, 1]}
_ON_INTERFACES, _ON_LAYERS = slice(FIRST_INTERFACE, None), slice(FIRST_INTERFACE, -1)
_BAND = "_spectral_band"


def crf(
    dataset: xr.Dataset,
    scheme: Schemes,
    *,
    gas_optics: Sequence[AnyPath] | None,
    liquid_scheme: SchemeLike | None,
    overlap: str,
    profiles: bool,
    ice_only: bool,
    out_of_range: Policy,
    longwave_scattering: bool,
    streams: int | None,
    by_band: bool,
    roles: Mapping[str, Any],
) -> xr.Dataset:
    schemes, droplets = get_schemes(scheme), get_liquid_scheme(liquid_scheme)
    for one in (*schemes, droplets):
        check_broadband(one)
    check_policy(out_of_range)
    streams = None if streams is None else check_streams(streams)
    gases = read_gas_tables(gas_optics, by_band=by_band)
    bands = _band_coordinates(gases) if by_band else {}
    inputs = resolve(dataset, roles)
    inputs.needs_temperature = inputs.is_for_fluxes = True
    if by_band and profiles:
        inputs.grid = inputs.grid.finer(bands["band"].size)
    result.check_free(inputs, is_list(scheme), "band" if by_band else None)
    remarks = _check_levels(inputs)
    if scheme is UNCHOSEN:
        remarks.append(_UNCHOSEN_SCHEME)
    ice = Ice(inputs)

    liquid = Particles(droplets, "liquid", "liquid_effective_diameter", "hold")
    skies = [[liquid, _ice_particles(one, out_of_range)] for one in schemes]
    if ice_only:
        skies.append([liquid])
    levels = {name: inputs.data(name) for name in _LEVEL_ROLES}
    levels["overlap_parameter"] = _overlap_parameter(inputs, overlap)
    levels[liquid.size] = inputs.data(liquid.size)
    levels |= {size.role_for(s.size_relation): ice.diameter(s) for s in schemes if s.uses_size}
    columns, surface_bands = _surface(inputs)
    for gas in WELL_MIXED_GASES:
        amount = inputs.get(gas).data
        (levels if LAYER in amount.dims else columns)[gas] = amount
    recipe = partial(
        FluxSolver,
        gases,
        skies,
        surface_bands,
        longwave_scattering=longwave_scattering,
        streams=streams or 2,
        by_band=by_band,
    )
    solver = recipe()
    fluxes = _solve(inputs, solver, recipe, levels, columns, profiles)

    numbers = np.arange(1, len(schemes) + 1)
    index = xr.Variable(result.SCHEME, numbers) if is_list(scheme) else xr.Variable((), 1)
    variables = {}
    for name, output in _outputs(len(skies) if ice_only else None, profiles).items():
        variables[name] = _picked(inputs, fluxes, index, output, None)
        if by_band:
            variables[name + BY_BAND] = _picked(inputs, fluxes, index, output, solver.band_counts)
    whole = {
        "ice_water_path": ice.column_path,
        "ice_fraction_outside_cloud": ice.share_outside_cloud(),
    }
    each = [whole | ice.shares(one, ice.outside(one, one.fits)) for one in schemes]
    variables |= result.across_schemes(each) if is_list(scheme) else each[0]
    coordinates = bands | (result.scheme_coordinate(schemes) if is_list(scheme) else {})
    if profiles:
        coordinates["pressure_interfaces"] = inputs.data("pressure_interfaces")

    remarks = inputs.assumptions(
        more=[*remarks, *ice.size_remarks(schemes), *([] if gas_optics else _check_co2(inputs))]
    )
    options = {
        "gas_optics": ", ".join(gas.name for gas in gases) + ("" if gas_optics else " (built in)"),
        "liquid_scheme": f"{droplets.name}: {droplets.citation}",
        "overlap": overlap,
        "longwave_scattering": longwave_scattering,
        "streams": streams,
        "out_of_range": out_of_range,
        "upper_atmosphere": f"{_UPPER_ATMOSPHERE}: {inputs.get('standard_atmosphere').source}",
    }
    title = "Radiative fluxes and cloud radiative forcing"
    attrs = result.provenance(inputs, "crf", title, schemes, options, remarks)
    attrs["effective_diameter_source"] = ice.size_source(schemes)
    warn_of(remarks)
    return result.assemble(inputs, variables, coordinates, attrs)


def _ice_particles(scheme: Scheme, policy: Policy) -> Particles:
    return Particles(scheme, "ice", size.role_for(scheme.size_relation), policy)


def _band_coordinates(gases: Sequence[GasTable]) -> dict[str, xr.Variable]:
    limits = [gas.bands()[0] for gas in gases]
    regions = [gas.region for gas, own in zip(gases, limits, strict=True) for _ in own]
    shortest, longest = np.concatenate(limits).T
    return numbered_bands(shortest, longest, regions)


def _surface(inputs: Inputs) -> tuple[dict[str, xr.Variable], dict[str, SurfaceBands]]:
    """The fields that have one value for a column, and which of them are bands of the surface."""
    names = [*_COLUMN_ROLES, *filter(inputs.optional, ("surface_pressure", "open_sea_fraction"))]
    if aerosol.is_present(inputs):
        names += aerosol.AEROSOL_ROLES
    columns, bands = {name: inputs.data(name) for name in names}, {}
    direct = ["direct_albedo"] if albedo.has_direct_albedo(inputs) else []
    for key in ("albedo", *direct, "emissivity"):
        values, edges = albedo.in_bands(inputs, key)
        bands[key] = SurfaceBands(tuple(f"{key}_{band}" for band in range(len(values))), edges)
        columns.update(zip(bands[key].names, values, strict=True))
    return columns, bands


def _solve(
    inputs: Inputs,
    solver: FluxSolver,
    recipe: Any,
    levels: Mapping[str, xr.Variable],
    columns: Mapping[str, xr.Variable],
    profiles: bool,
) -> xr.Variable:
    fields = [
        *levels.values(),
        *columns.values(),
        inputs.data("sun"),
        inputs.data("standard_atmosphere"),
    ]
    job = ColumnJob(solver, tuple(levels), tuple(columns), _kind_of_levels(inputs), profiles)
    shape = job.shape(inputs.grid.core_sizes[LAYER])
    gives = dict(zip(("_sky", "_spectrum", "_quantity", "_place"), shape, strict=True))
    # The last bits of the solver's tables vary with the processor and its threads. A run that is
    # resumed elsewhere must still have the same names for its tasks.
    boxed = shared(job, lazy=any(map(is_lazy, fields)), known_by=replace(job, solver=recipe))
    return apply(_fluxes, boxed, *fields, gives=gives)


def _fluxes(job: Array, *fields: Array) -> Array:
    return np.asarray(job.item()(*fields))


def _overlap_parameter(inputs: Inputs, overlap: str) -> xr.Variable:
    if overlap not in OVERLAPS:
        raise InputError(f"overlap={overlap!r} is unknown. Pass one of {', '.join(OVERLAPS)}.")
    if (fixed := OVERLAPS[overlap]) is None:
        return inputs.data("overlap_parameter")
    for keyword in {"overlap_parameter", "decorrelation_length"} & inputs.keywords.keys():
        raise InputError(f'{keyword} goes with overlap="exponential-random", not {overlap!r}.')
    return inputs.spread(xr.Variable((), fixed), BETWEEN)


def _kind_of_levels(inputs: Inputs) -> str:
    return "pressure levels" if inputs.data("pressure").dims == (LAYER,) else "model levels"


def _check_levels(inputs: Inputs) -> list[str]:
    """On pressure levels the coordinate alone shows a partial column, a low top or few levels."""
    level = inputs.data("pressure")
    if level.dims != (LAYER,) or is_lazy(level):
        return []
    edges = inputs.data("pressure_interfaces")
    if edges.dims == (INTERFACE,) and not is_lazy(edges):
        extension.check_extent(edges.values, None, "pressure levels")
    elif (ground := inputs.optional("surface_pressure")) and ground.origin == "assumed":
        extension.check_extent(edges_from_levels(level.values), None, "pressure levels")
    remarks, top, count = [], float(level.min()), int((level >= 1e4).sum())
    if count < _FEWEST_LEVELS and inputs.get("pressure").origin == "read":
        remarks.append(
            f"pressure: only {count} pressure levels lie from 100 hPa down, so they miss thin "
            "cloud layers. With CMIP's 19 levels, shortwave forcing can be 15 % too weak. Use "
            "model levels if there are any"
        )
    if top > _NOTICEABLY_LOW_TOP and "pressure_interfaces" not in inputs.keywords:
        remarks.append(
            f"pressure: the highest level is at {top / 100:.4g} hPa; {_UPPER_ATMOSPHERE} is added"
        )
    return remarks


def _check_co2(inputs: Inputs) -> list[str]:
    co2, (least, most) = inputs.get("co2").data, BUILT_IN_CO2
    if co2.ndim or least * 0.999 <= co2.values <= most * 1.001:
        return []
    return [
        f"co2: {1e6 * co2.values:.4g} ppm is extrapolated, as the built-in gas tables cover "
        f"{1e6 * least:g} to {1e6 * most:g} ppm"
    ]


class _Output(NamedTuple):
    regions: list[int]  # the shortwave, the longwave, or both
    # From the solver's result (..., sky, spectrum, quantity, place), for some spectra and skies.
    of: Callable[[Array, slice], Array]
    clear: bool = False
    on: str | None = None


def _outputs(no_ice_sky: int | None, profiles: bool) -> dict[str, _Output]:
    skies_named = (("", False), ("cs", True))
    outputs = {"rsdt": _Output([_REGIONS["s"]], partial(_flux, DOWN, TOP), clear=True)}
    for suffix, place, directions in (("t", TOP, "u"), ("s", SURFACE, "du")):
        for (wave, region), way, (cs, clear) in product(_REGIONS.items(), directions, skies_named):
            flux = partial(_flux, _DIRECTIONS[way], place)
            outputs[f"r{wave}{way}{suffix}{cs}"] = _Output([region], flux, clear)
    for prefix, baseline in (("", CLEAR_SKY), ("ice_", no_ice_sky)):
        if baseline is not None:
            outputs |= {
                f"{prefix}crf_{part}_{place}": _Output(regions, partial(_forcing, place, baseline))
                for place in ("toa", "atm", "sfc")
                for part, regions in _PARTS.items()
            }
    for (wave, region), (cs, clear) in product(_REGIONS.items(), skies_named) if profiles else ():
        for way, direction in _DIRECTIONS.items():
            flux = partial(_flux, direction, _ON_INTERFACES)
            outputs[f"r{wave}{way}{cs}"] = _Output([region], flux, clear, INTERFACE)
        heating = partial(_flux, HEATING, _ON_LAYERS)
        outputs[f"tntr{wave}{cs}"] = _Output([region], heating, clear, LAYER)
    return outputs


def _flux(quantity: int, place: int | slice, fluxes: Array, skies: slice) -> Array:
    """As (..., sky, spectrum, place), like `_forcing`."""
    places = place if isinstance(place, slice) else slice(place, place + 1)
    return fluxes[..., skies, :, quantity, places]


def _forcing(place: str, baseline: int, fluxes: Array, skies: slice) -> Array:
    def change(end: int) -> Array:
        cloudy, clear = (
            _flux(DOWN, end, fluxes, which) - _flux(UP, end, fluxes, which)
            for which in (skies, slice(baseline, baseline + 1))
        )
        return np.asarray(cloudy - clear)

    if place == "atm":
        return np.asarray(change(TOP) - change(SURFACE))
    return change(TOP if place == "toa" else SURFACE)


def _picked(
    inputs: Inputs,
    fluxes: xr.Variable,
    skies: xr.Variable,
    output: _Output,
    band_counts: tuple[int, ...] | None,
) -> xr.Variable:
    """`skies` holds each scheme's index among the solver's skies."""
    gives = {_BAND: sum(band_counts)} if band_counts else {}
    if output.on:
        gives |= inputs.grid.core(output.on)
    # Profiles in memory are too large to copy. A chunk that was a view would keep all the rest.
    copies = is_lazy(fluxes) or not output.on
    function = partial(_pick, output, band_counts, copies)
    picked = apply(function, skies * (not output.clear), fluxes, gives=gives)
    return xr.Variable(["band" if dim == _BAND else dim for dim in picked.dims], picked.data)


def _pick(
    output: _Output, band_counts: tuple[int, ...] | None, copies: bool, sky: Array, fluxes: Array
) -> Array:
    first, last = output.regions[0], output.regions[-1] + 1
    if band_counts:
        first, last = (FIRST_BAND + sum(band_counts[:region]) for region in (first, last))
    skies = slice(int(sky.min()), int(sky.max()) + 1)
    values = output.of(fluxes[..., first:last, :, :], skies)
    if band_counts:  # the other spectrum's bands get 0, or NaN where the column is missing
        whole = np.empty((*values.shape[:-2], sum(band_counts), values.shape[-1]))
        whole[...] = 0 * abs(values[..., :1, :])
        whole[..., first - FIRST_BAND : last - FIRST_BAND, :] = values
        values = whole
    elif last - first > 1:
        values = values.sum(axis=-2, keepdims=True)
    elif copies:
        values = values.copy()
    if sky.size > 1:  # schemes run along the first axis, on which `fluxes` has length 1
        values = values.swapaxes(0, -3)
    return values[..., 0, slice(None) if band_counts else 0, slice(None) if output.on else 0]
