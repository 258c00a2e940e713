"""RRTMG, from the climt package, on the same columns."""

import numpy as np
import xarray as xr

from benchmarks.columns import on_layers
from benchmarks.timing import Run, timed
from xcloudoptics.constants import GRAVITY, MOLAR_MASS


def rrtmg(columns: xr.Dataset) -> Run:
    """All-sky and clear fluxes with McICA, which is how RRTMG takes partial cloud."""
    import climt

    options = {"mcica": True, "cloud_ice_properties": "fu", "random_number_generator": "kissvec"}
    components = [climt.RRTMGShortwave(**options), climt.RRTMGLongwave(**options)]
    grid = climt.get_grid(nx=columns.sizes["column"], ny=1, nz=28)
    state = climt.get_default_state(components, grid_state=grid)
    levels = {"mid_levels": columns.sizes["level"], "interface_levels": columns.sizes["level"] + 1}
    for name, array in state.items():
        if isinstance(array, xr.DataArray):
            first = {dim: np.zeros(n, int) for dim, n in levels.items() if dim in array.dims}
            state[name] = array.isel(first).copy()

    edges = np.maximum(on_layers(columns, "pressure_interfaces", "temperature_interfaces"), 0.1)
    fraction = on_layers(columns, "cloud_fraction")
    in_cloud = np.diff(edges) / GRAVITY * np.where(fraction > 1e-6, 1 / (fraction + 1e-30), 0)
    by_volume = MOLAR_MASS["air"] / MOLAR_MASS["o3"]
    size, radius = (
        1e6 * on_layers(columns, r) for r in ("effective_diameter", "liquid_effective_radius")
    )
    fields = {
        "air_pressure": (on_layers(columns, "pressure"), "Pa"),
        "air_pressure_on_interface_levels": (edges, "Pa"),
        "air_temperature": (on_layers(columns, "temperature"), "degK"),
        "specific_humidity": (on_layers(columns, "humidity"), "kg/kg"),
        "mole_fraction_of_ozone_in_air": (on_layers(columns, "ozone") * by_volume, "dimensionless"),
        "cloud_area_fraction_in_atmosphere_layer": (fraction, "dimensionless"),
        "mass_content_of_cloud_ice_in_atmosphere_layer": (columns.ice.values * in_cloud, "kg m^-2"),
        "mass_content_of_cloud_liquid_water_in_atmosphere_layer": (
            columns.liquid.values * in_cloud,
            "kg m^-2",
        ),
        "cloud_ice_particle_size": (np.clip(size / 1.29904, 6, 139), "micrometer"),
        "cloud_water_droplet_radius": (np.clip(radius, 3, 59), "micrometer"),
    }
    for name, (values, units) in fields.items():
        state[name].values[:] = values.T[::-1].reshape(state[name].shape)  # RRTMG counts upward
        state[name].attrs["units"] = units
    state["surface_temperature"].values[:] = columns.surface_temperature.values
    state["zenith_angle"].values[:] = np.arccos(np.maximum(columns.cos_solar_zenith.values, 1e-3))
    return timed(lambda: [component(state) for component in components])
