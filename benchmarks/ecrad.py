"""Runs an ecRad executable on the same columns, with the same tables and method."""

import os
import re
import resource
import subprocess
import time
from pathlib import Path
from typing import Any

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
# W m-2, in any flux at any level. A build that is further from us is not solving the same problem.
MOST_RMS, MOST_DIFFERENCE = 0.5, 2.0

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
  do_save_spectral_flux=false, do_surface_sw_spectral_flux=false{surface}
/
"""
IFS_SURFACE_BANDS = """,
  sw_albedo_wavelength_bound(1:5)=0.25e-6, 0.44e-6, 0.69e-6, 1.19e-6, 2.38e-6,
  i_sw_albedo_index(1:6)=1, 2, 3, 4, 5, 6,
  lw_emiss_wavelength_bound(1:2)=8e-6, 13e-6, i_lw_emiss_index(1:3)=1, 2, 1"""


class Ecrad:
    def __init__(
        self, executable: Path, data: Path, source: Path, folder: Path, surface: str = ""
    ) -> None:
        self._executable, self._data, self._folder = executable.resolve(), data.resolve(), folder
        self._source, self._surface = source.resolve(), surface
        # What gives `crf` the same optics.
        self.tables: dict[str, Any] = {
            "scheme": data / ICE_TABLE,
            "liquid_scheme": data / DROPLET_TABLE,
            "gas_optics": [data / name for name in GAS_TABLES],
            "out_of_range": "clip",
        }

    def fastest(self) -> tuple[int, Run]:
        """With whichever number of columns to a block suits this machine best."""
        best = min(BLOCK_SIZES, key=lambda block: min(self._run(block) for _ in range(2)))
        return best, lambda: self._run(best)

    def difference_from(self, columns: xr.Dataset, block: int = 8) -> str:
        self._run(block)
        ours = columns.iceoptics.crf(**self.tables, profiles=True)
        rms, worst = checked_difference(ours, xr.load_dataset(self._folder / "out.nc"))
        return f"{rms:.2f} W m-2 RMS, {worst:.2f} at worst"

    def _run(self, block: int) -> float:
        """The time of the radiative transfer alone, less the share when ecRad had no core."""
        namelist = _NAMELIST.format(block=block, data=self._data, surface=self._surface)
        (self._folder / "run.nam").write_text(namelist)
        (self._folder / "out.nc").unlink(missing_ok=True)
        start = np.array([_children_cpu(), time.perf_counter()])
        done = subprocess.run(
            [self._executable, "run.nam", self._source, "out.nc"],
            cwd=self._folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        cpu, elapsed = np.array([_children_cpu(), time.perf_counter()]) - start
        match = re.search(r"Time elapsed in radiative transfer:\s*(\S+)", done.stdout)
        if done.returncode or not match:
            raise SystemExit(f"ecRad failed:\n{done.stdout[-1000:]}{done.stderr[-1000:]}")
        return float(match[1]) * min(float(cpu / elapsed), 1)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def checked_difference(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[float, float]:
    """The largest RMS difference in one flux at one level, and the largest single difference."""
    differences = np.array(
        [
            ours[f"r{wave}{way[0]}{sky}"].values - theirs[f"flux_{way}_{wave}w{clear}"].values
            for wave in "sl"
            for way in ("up", "dn")
            for sky, clear in (("", ""), ("cs", "_clear"))
        ]
    )
    if not np.isfinite(differences).all():
        raise SystemExit(
            "Some fluxes are not finite, so no time is taken. If ecRad was built with "
            "-ffast-math, add -fno-finite-math-only."
        )
    rms, worst = np.sqrt(np.mean(differences**2, axis=1)).max(), np.abs(differences).max()
    if rms > MOST_RMS or worst > MOST_DIFFERENCE:
        raise SystemExit(
            f"ecRad's fluxes differ from ours by {rms:.2f} W m-2 RMS and by up to {worst:.2f}, so "
            "no time is taken. Check its build and its tables."
        )
    return float(rms), float(worst)


def as_ecrad_input(columns: xr.Dataset) -> xr.Dataset:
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
