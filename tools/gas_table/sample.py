"""Write the RFMIP columns and RRTMGP fluxes that the tests use: python -m tools.gas_table.sample

RRTMGP's published fluxes are licensed for non-commercial use only, so they are not copied. The
fluxes are computed here from RRTMGP's full gas optics, and must match the published ones.
"""

from pathlib import Path

import netCDF4
import numpy as np

from . import reference
from .__main__ import REFERENCE_TOLERANCE
from .columns import HELD_OUT_SITES, rfmip
from .sources import RFMIP_FILE, SOLAR_CONSTANT, Array, read
from .spectrum import BY_BAND

TARGET = Path(__file__).parents[2] / "tests" / "radiation" / "data" / "rfmip.nc"
# RFMIP's experiments that change only gases other than water vapour, by their index.
EXPERIMENTS = {0: "present day", 1: "pre-industrial", 2: "4 x pre-industrial CO2"}
GASES = {
    "co2": ("carbon_dioxide_GM", 1e-6),
    "ch4": ("methane_GM", 1e-9),
    "n2o": ("nitrous_oxide_GM", 1e-9),
    "cfc11": ("cfc11eq_GM", 1e-12),
    "cfc12": ("cfc12_GM", 1e-12),
}
ATTRIBUTES = {
    "title": "RFMIP columns that the gas tables were not fitted on, with RRTMGP's fluxes",
    "source": "University of Colorado, atmospheric conditions for RFMIP, version 1.2",
    "references": "doi:10.5194/gmd-9-3447-2016",
    "license": "CC BY-SA 4.0, as the profiles are. See README.md beside this file.",
    "history": "python -m tools.gas_table.sample",
    "experiments": "; ".join(EXPERIMENTS.values()),
}


def variables() -> dict[str, tuple[tuple[str, ...], Array, str]]:
    """Return the dimensions, values and unit of each role and flux."""
    cos_zenith = np.cos(np.radians(read(RFMIP_FILE, "solar_zenith_angle")))
    sites = HELD_OUT_SITES[cos_zenith[HELD_OUT_SITES] > 0.02]
    air = rfmip(sites)._replace(cos_zenith=cos_zenith[sites])
    sunlight = read(RFMIP_FILE, "total_solar_irradiance")[sites]
    chosen = list(EXPERIMENTS)
    amounts = {gas: read(RFMIP_FILE, name)[chosen] * unit for gas, (name, unit) in GASES.items()}
    ozone = read(RFMIP_FILE, "ozone")[chosen][:, sites]
    layers, edges = ("site", "level"), ("site", "interface")
    found = {
        "site": (("site",), sites, "1"),
        "pressure_interfaces": (edges, air.pressure_interfaces.T, "Pa"),
        "temperature_interfaces": (edges, air.temperature_interfaces.T, "K"),
        "temperature": (layers, air.temperature.T, "K"),
        "humidity": (layers, air.gases["h2o"].T, "mol mol-1"),
        "ozone": (("experiment", *layers), ozone, "mol mol-1"),
        "surface_temperature": (("site",), air.surface_temperature, "K"),
        "surface_emissivity": (("site",), air.emissivity, "1"),
        "surface_albedo": (("site",), air.albedo, "1"),
        "cos_solar_zenith": (("site",), air.cos_zenith, "1"),
        "solar_irradiance": (("site",), sunlight, "W m-2"),
        **{gas: (("experiment",), values, "mol mol-1") for gas, values in amounts.items()},
    }
    for design, scale in zip(BY_BAND, (sunlight / SOLAR_CONSTANT, 1.0), strict=True):
        kind, computed = design.kind, []
        for index in range(len(chosen)):
            air = air.with_gas("o3", ozone[index].T)
            for gas, values in amounts.items():
                air = air.with_gas(gas, values[index])
            computed.append(scale * np.array(reference.fluxes(design, air)))
        up, down = computed[0]
        for name, flux in ((f"r{kind[0]}ut", up[:, 0]), (f"r{kind[0]}ds", down[:, -1])):
            found[f"{name}_by_band"] = ((f"{kind}_band", "site"), flux, "W m-2")
        found[f"{kind}_band_edges"] = ((f"{kind}_band_edge",), np.array(design.bands), "cm-1")
        profiles = np.sum(computed, axis=2).transpose(1, 0, 3, 2)
        for way, fluxes in zip(("up", "dn"), profiles, strict=True):
            name = f"r{kind[0]}{way[0]}"
            published = read(f"test_data/clearsky_{kind}_flux_{way}_TwoStream.nc", name)
            misfit = np.abs(fluxes - published[chosen][:, sites]).max()
            print(f"{name} is within {misfit:.3f} W m-2 of RRTMGP's published fluxes")
            if not misfit < REFERENCE_TOLERANCE:
                raise SystemExit("That is too far. Install the versions in requirements.txt.")
            found[name] = (("experiment", *edges), fluxes, "W m-2")
    return found


def main() -> None:
    contents = variables()
    with netCDF4.Dataset(TARGET, "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts(ATTRIBUTES)
        for name, (dims, values, unit) in contents.items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(name, "i4" if name == "site" else "f4", dims)
            variable.units = unit
            variable[...] = values


if __name__ == "__main__":
    main()
