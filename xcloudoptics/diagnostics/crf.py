"""ds.iceoptics.crf()"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere import extension
from xcloudoptics.chunks import BETWEEN, INTERFACE, LAYER, apply, is_lazy, shared
from xcloudoptics.constants import GRAVITY, HEAT_CAPACITY, Array
from xcloudoptics.diagnostics import result
from xcloudoptics.diagnostics.ice import Ice
from xcloudoptics.errors import InputError, warn_of
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import assumed
from xcloudoptics.inputs.roles import WELL_MIXED_GASES
from xcloudoptics.inputs.rules import resolve, size
from xcloudoptics.radiation.columns import FIRST_INTERFACE, SURFACE, TOP, ColumnJob
from xcloudoptics.radiation.doubling.ordinates import check_streams
from xcloudoptics.radiation.fluxes import FluxSolver, Particles
from xcloudoptics.radiation.gas_table import BUILT_IN_CO2, read_gas_tables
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
    *("cloud_fraction", "fractional_std", "humidity", "ozone", *WELL_MIXED_GASES),
)
_COLUMN_ROLES = ("surface_temperature", "surface_albedo", "surface_emissivity", "solar_irradiance")
_UPPER_ATMOSPHERE = "above the model's top, a cloud-free standard atmosphere"
_UNIFORM_CLOUD = "0, as many streams need; pass fractional_std=0 to a two-stream run to compare"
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
_PROFILE = slice(FIRST_INTERFACE, None)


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
    roles: Mapping[str, Any],
) -> xr.Dataset:
    schemes, droplets = get_schemes(scheme), get_liquid_scheme(liquid_scheme)
    for one in (*schemes, droplets):
        check_broadband(one)
    check_policy(out_of_range)
    streams = None if streams is None else check_streams(streams)
    gases = read_gas_tables(gas_optics)
    inputs = resolve(dataset, roles)
    inputs.needs_temperature, inputs.takes_partial_cloud = True, streams is None
    result.check_free(inputs, is_list(scheme))
    remarks = _check_levels(inputs)
    if scheme is UNCHOSEN:
        remarks.append(_UNCHOSEN_SCHEME)
    if streams and not inputs.read("fractional_std"):
        inputs.used["fractional_std"] = assumed(0, _UNIFORM_CLOUD)
    ice = Ice(inputs)

    liquid = Particles(droplets, "liquid", "liquid_effective_diameter", "hold")
    skies = [[liquid, _ice_particles(one, out_of_range)] for one in schemes]
    if ice_only:
        skies.append([liquid])
    levels = {name: inputs.data(name) for name in _LEVEL_ROLES}
    levels["overlap_parameter"] = _overlap_parameter(inputs, overlap)
    levels[liquid.size] = inputs.data(liquid.size)
    levels |= {size.role_for(s.size_relation): ice.diameter(s) for s in schemes if s.uses_size}
    solver = FluxSolver(gases, skies, longwave_scattering, streams)
    fluxes = _solve(inputs, solver, levels, profiles)

    numbers = np.arange(1, len(schemes) + 1)
    index = xr.Variable(result.SCHEME, numbers) if is_list(scheme) else xr.Variable((), 1)
    variables = _outputs(inputs, fluxes, index, len(skies) if ice_only else None, profiles)
    whole = {
        "ice_water_path": ice.column_path,
        "ice_fraction_outside_cloud": ice.share_outside_cloud(),
    }
    each = [whole | ice.shares(one, ice.outside(one, one.fits)) for one in schemes]
    variables |= result.across_schemes(each) if is_list(scheme) else each[0]
    coordinates = result.scheme_coordinate(schemes) if is_list(scheme) else {}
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


def _solve(
    inputs: Inputs, solver: FluxSolver, levels: Mapping[str, xr.Variable], profiles: bool
) -> xr.Variable:
    columns = {name: inputs.data(name) for name in _COLUMN_ROLES}
    if ground := inputs.optional("surface_pressure"):
        columns["surface_pressure"] = ground.data
    fields = [
        *levels.values(),
        *columns.values(),
        inputs.data("sun"),
        inputs.data("standard_atmosphere"),
    ]
    job = ColumnJob(solver, tuple(levels), tuple(columns), _kind_of_levels(inputs), profiles)
    shape = job.shape(inputs.grid.core_sizes[LAYER])
    gives = dict(zip(("_region", "_sky", "_direction", "_place"), shape, strict=True))
    return apply(_fluxes, shared(job, lazy=any(map(is_lazy, fields))), *fields, gives=gives)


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


def _outputs(
    inputs: Inputs, fluxes: xr.Variable, skies: xr.Variable, no_ice_sky: int | None, profiles: bool
) -> dict[str, xr.Variable]:
    """`skies` holds each scheme's index among the solver's skies."""

    def pick(
        function: Callable[..., Array], clear: bool, *more: str, on: str | None = None
    ) -> xr.Variable:
        return inputs.derive(function, skies * (not clear), fluxes, *more, on=on)

    skies_named = (("", False), ("cs", True))
    variables = {"rsdt": pick(partial(_flux, 0, DOWN, TOP), True)}
    for suffix, place, directions in (("t", TOP, "u"), ("s", SURFACE, "du")):
        for wave, region in _REGIONS.items():
            for way in directions:
                flux = partial(_flux, region, _DIRECTIONS[way], place)
                variables |= {f"r{wave}{way}{suffix}{cs}": pick(flux, c) for cs, c in skies_named}
    for prefix, baseline in (("", CLEAR_SKY), ("ice_", no_ice_sky)):
        if baseline is not None:
            variables |= {
                f"{prefix}crf_{part}_{place}": pick(
                    partial(_forcing, regions, place, baseline), False
                )
                for place in ("toa", "atm", "sfc")
                for part, regions in _PARTS.items()
            }
    for wave, region in _REGIONS.items() if profiles else ():
        for cs, clear in skies_named:
            for way, direction in _DIRECTIONS.items():
                flux = partial(_flux, region, direction, _PROFILE)
                variables[f"r{wave}{way}{cs}"] = pick(flux, clear, on=INTERFACE)
            heating = partial(_heating, region)
            variables[f"tntr{wave}{cs}"] = pick(heating, clear, "pressure_interfaces", on=LAYER)
    return variables


def _of_sky(values: Array, sky: Array, trailing: int) -> Array:
    """Each scheme's own sky, from an axis that has `trailing` axes after it."""
    # Schemes run along the first axis, on which `values` has length 1.
    each = [values[(..., number, *[slice(None)] * trailing)] for number in sky.flat]
    return np.concatenate(each) if len(each) > 1 else each[0].copy()


def _flux(region: int, direction: int, place: int | slice, sky: Array, fluxes: Array) -> Array:
    return _of_sky(fluxes[..., region, :, direction, place], sky, int(isinstance(place, slice)))


def _forcing(regions: list[int], place: str, baseline: int, sky: Array, fluxes: Array) -> Array:
    ends = fluxes[..., :FIRST_INTERFACE]
    net = sum(ends[..., region, :, DOWN, :] - ends[..., region, :, UP, :] for region in regions)
    change = _of_sky(np.asarray(net), sky, 1) - np.asarray(net)[..., baseline, :]
    top, surface = change[..., TOP], change[..., SURFACE]
    return {"toa": top, "sfc": surface, "atm": top - surface}[place]


def _heating(region: int, sky: Array, fluxes: Array, edges: Array) -> Array:
    """Missing in layers below the ground."""
    net = _flux(region, UP, _PROFILE, sky, fluxes)
    net -= _flux(region, DOWN, _PROFILE, sky, fluxes)
    capacity = np.subtract(edges[..., 1:], edges[..., :-1], dtype=float)
    capacity[capacity == 0] = np.nan
    capacity *= HEAT_CAPACITY / GRAVITY
    heating = np.diff(net)
    heating /= capacity
    return heating
