"""Runs an ecRad executable on the same columns, with the same tables and method."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.columns import on_layers
from benchmarks.timing import Run

GAS_TABLES = (
    "ecckd-1.4_sw_climate_rgb-32b_ckd-definition.nc",
    "ecckd-1.0_lw_climate_fsck-32b_ckd-definition.nc",
)
ICE_TABLE = "baum-general-habit-mixture_ice_scattering.nc"
DROPLET_TABLE = "mie_droplet_scattering.nc"
BLOCK_SIZES = (1, 2, 4, 8, 16, 32)

_NAMELIST = """
&radiation_driver
  do_parallel=true, nblocksize={block}, iverbose=2, do_save_net_fluxes=false
/
&radiation
  directory_name="{data}", iverbose=0, iverbosesetup=0,
  gas_model_name="ECCKD", sw_solver_name="Tripleclouds", lw_solver_name="Tripleclouds",
  use_general_cloud_optics=true, do_lw_cloud_scattering=true, do_clear=true,
  do_cloud_aerosol_per_sw_g_point=true, do_cloud_aerosol_per_lw_g_point=true,
  overlap_scheme_name="Exp-Ran", cloud_inhom_decorr_scaling=0.5, cloud_fraction_threshold=1e-6,
  use_aerosols=false, do_sw_direct=false, do_lw_derivatives=false, do_3d_effects=false,
  do_save_spectral_flux=false, do_surface_sw_spectral_flux=false
/
"""


class Ecrad:
    def __init__(self, executable: Path, data: Path, columns: xr.Dataset, folder: Path) -> None:
        self._executable, self._data, self._folder = executable.resolve(), data.resolve(), folder
        _as_ecrad_input(columns).to_netcdf(folder / "in.nc")

    def fastest(self) -> tuple[int, Run]:
        """With whichever number of columns to a block suits this machine best."""
        best = min(BLOCK_SIZES, key=self._run)
        return best, lambda: self._run(best)

    def fluxes_at_top(self) -> xr.Dataset:
        fluxes = xr.load_dataset(self._folder / "out.nc").isel(half_level=0)
        return xr.Dataset({"rsut": fluxes.flux_up_sw, "rlut": fluxes.flux_up_lw})

    def _run(self, block: int) -> float:
        """The time of the radiative transfer alone, as ecRad prints it."""
        (self._folder / "run.nam").write_text(_NAMELIST.format(block=block, data=self._data))
        done = subprocess.run(
            [self._executable, "run.nam", "in.nc", "out.nc"],
            cwd=self._folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        if match := re.search(r"Time elapsed in radiative transfer:\s*(\S+)", done.stdout):
            return float(match[1])
        raise SystemExit(f"ecRad failed:\n{done.stdout[-1000:]}{done.stderr[-1000:]}")


def _as_ecrad_input(columns: xr.Dataset) -> xr.Dataset:
    layers = {
        "q": "humidity",
        "o3_mmr": "ozone",
        "q_ice": "ice",
        "q_liquid": "liquid",
        "re_liquid": "liquid_effective_radius",
        "cloud_fraction": "cloud_fraction",
        "fractional_std": "fractional_std",
    }
    surface = {
        "skin_temperature": "surface_temperature",
        "sw_albedo": "surface_albedo",
        "lw_emissivity": "surface_emissivity",
        "cos_solar_zenith_angle": "cos_solar_zenith",
    }
    edges = {"pressure_hl": "pressure_interfaces", "temperature_hl": "temperature_interfaces"}
    dims = ("column", "level")
    fields = {name: (dims, on_layers(columns, role)) for name, role in layers.items()}
    fields["re_ice"] = (dims, on_layers(columns, "effective_diameter") / 2)
    fields["overlap_param"] = (("column", "level_interface"), columns.overlap_parameter.values)
    for name, role in edges.items():
        fields[name] = (
            ("column", "half_level"),
            on_layers(columns, role, "temperature_interfaces"),
        )
    result = xr.Dataset(fields)
    for name, role in surface.items():
        result[name] = ("column", on_layers(columns, role, "surface_temperature"))
    for gas in ("co2", "ch4", "n2o", "cfc11", "cfc12"):
        result[f"{gas}_vmr"] = float(columns[gas])
    return result.assign(solar_irradiance=float(columns.solar_irradiance)).astype(np.float32)
