"""The CF attributes of everything that the library computes."""

from typing import Any

import numpy as np


def _entry(
    long_name: str, units: str = "1", standard_name: str = "", **more: Any
) -> dict[str, Any]:
    named = {"standard_name": standard_name} if standard_name else {}
    return {"long_name": long_name, "units": units, **named, **more}


_FLUXES = {
    "rsdt": ("incoming shortwave flux at the top of the atmosphere", "toa_incoming_shortwave_flux"),
    "rsut": ("outgoing shortwave flux at the top of the atmosphere", "toa_outgoing_shortwave_flux"),
    "rlut": ("outgoing longwave flux at the top of the atmosphere", "toa_outgoing_longwave_flux"),
    **{
        f"r{wave[0]}{way[0]}{suffix}": (
            f"{place}{way}welling {wave} flux",
            f"{place}{way}welling_{wave}_flux_in_air".replace(" ", "_"),
        )
        for wave in ("shortwave", "longwave")
        for way in ("up", "down")
        for suffix, place in (("s", "surface "), ("", ""))
    },
}
_HEATING = {
    f"tntr{wave[0]}": (f"{wave} heating rate", f"tendency_of_air_temperature_due_to_{wave}_heating")
    for wave in ("shortwave", "longwave")
}
_SPECTRA = {"sw": "shortwave", "lw": "longwave", "net": "net"}
_PLACES = {
    "toa": "at the top of the atmosphere",
    "atm": "in the atmosphere",
    "sfc": "at the surface",
}
_WARMS = "Positive when cloud warms."

ATTRIBUTES: dict[str, dict[str, Any]] = {
    "optical_depth": _entry("ice optical depth of the layer, grid-box mean"),
    "single_scattering_albedo": _entry("single-scattering albedo of ice"),
    "asymmetry_factor": _entry("asymmetry factor of ice"),
    "delta_transmission": _entry("share of scattering that is delta transmission"),
    "column_optical_depth": _entry(
        "ice optical depth of the column, grid-box mean",
        standard_name="atmosphere_optical_thickness_due_to_frozen_water_in_cloud",
    ),
    "ice_water_path": _entry("ice water path", "kg m-2", "atmosphere_mass_content_of_cloud_ice"),
    "effective_diameter": _entry("effective diameter of ice, 1.5 V / A", "m"),
    "size_out_of_range": {
        "long_name": "ice with a size outside the scheme's fit",
        "flag_values": np.array([0, 1], dtype=np.int8),
        "flag_meanings": "inside_fit_or_clear outside_fit",
    },
    "ice_fraction_out_of_range": _entry("share of the column's ice outside the scheme's fit"),
    "ice_fraction_size_filled": _entry("share of the column's ice whose size a relation filled in"),
    "ice_fraction_outside_cloud": _entry(
        "share of the column's ice in layers with no cloud fraction, which fluxes leave out"
    ),
    "liquid_fraction_out_of_range": _entry("share of the column's liquid outside the scheme's fit"),
    "absorption_optical_depth": _entry("absorption optical depth of the layer, grid-box mean"),
    "emittance": _entry("emittance of the cloud in the layer"),
    "column_emittance": _entry("emittance of the cloud in the column"),
    "reflectance": _entry("bidirectional reflectance of ice cloud and surface, pi I / (mu0 F0)"),
    "solar_zenith": _entry("solar zenith angle", "degree", "solar_zenith_angle"),
    "view_zenith": _entry("view zenith angle", "degree", "sensor_zenith_angle"),
    "relative_azimuth": _entry("azimuth from sunlight to line of sight; 180 is back", "degree"),
    "pressure_interfaces": _entry("pressure at layer edges", "Pa", "air_pressure"),
    "scheme": {"long_name": "ice optics scheme"},
    "cause": {"long_name": "cause of the change"},
    "band": {"long_name": "band number"},
    "spectral_region": {"long_name": "shortwave (sw) or longwave (lw)"},
    "wavelength": _entry("wavelength", "m", "radiation_wavelength"),
    "wavelength_min": _entry("shortest wavelength of the band", "m"),
    "wavelength_max": _entry("longest wavelength of the band", "m"),
    **{
        name + suffix: _entry(sky + long_name, units, standard_name + assuming)
        for table, units in ((_FLUXES, "W m-2"), (_HEATING, "K s-1"))
        for name, (long_name, standard_name) in table.items()
        for suffix, sky, assuming in (("", "", ""), ("cs", "clear-sky ", "_assuming_clear_sky"))
    },
    **{
        f"{prefix}crf_{part}_{place}": _entry(
            f"{spectrum} radiative forcing by {cloud} {where}",
            "W m-2",
            f"toa_{spectrum}_cloud_radiative_effect".replace("net_", "")
            if (prefix, place) == ("", "toa")
            else "",
            comment=_WARMS,
        )
        for prefix, cloud in (("", "cloud"), ("ice_", "cloud ice"))
        for part, spectrum in _SPECTRA.items()
        for place, where in _PLACES.items()
    },
}

BY_BAND = "_by_band"
# The standard names are for whole spectra.
ATTRIBUTES |= {
    name + BY_BAND: {key: value for key, value in entry.items() if key != "standard_name"}
    | {"long_name": f"{entry['long_name']}, in each band"}
    for name, entry in ATTRIBUTES.items()
    if entry.get("units") in ("W m-2", "K s-1")
}

# A change in forcing is not the forcing that a standard name stands for.
CHANGES = ATTRIBUTES | {
    name: _entry(f"change in {entry['long_name']}", entry["units"], comment="Positive if it warms.")
    for name, entry in ATTRIBUTES.items()
    if name.startswith("crf_")
}

# Summed in-cloud depths are not the grid-box mean that the standard name stands for.
IN_CLOUD = ATTRIBUTES | {
    "absorption_optical_depth": _entry("absorption optical depth of the layer, in cloud"),
    "optical_depth": _entry("ice optical depth of the layer, in cloud"),
    "column_optical_depth": _entry("sum of the layers' in-cloud ice optical depths"),
}
