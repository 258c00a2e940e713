"""What each model family calls the roles. Within a family, the first name present is taken."""

from collections.abc import Mapping
from dataclasses import dataclass

from xcloudoptics.inputs.roles import Basis


@dataclass(frozen=True)
class Name:
    """A variable's name, and what the family's conventions say about it."""

    variable: str
    units: str | None = None  # where the file gives none
    basis: Basis | None = None  # where the units leave it open
    stratiform: bool = False  # the convective part is another variable
    only_with: str | None = None  # describes that condensate variable and no other
    index: int | None = None  # along a dimension of hydrometeors
    band_edges: tuple[float, ...] = ()  # in um, along a dimension of spectral bands
    plus: str | None = None  # a variable to add, in the same units
    over: str | None = None  # a variable to divide by
    offset: float = 0.0


@dataclass(frozen=True)
class Family:
    names: Mapping[str, tuple[Name | str, ...]]
    # If all these are present, the family's names mean nothing else. If not, it is passed over.
    signature: tuple[str, ...] = ()

    def of(self, role: str) -> list[Name]:
        return [Name(name) if isinstance(name, str) else name for name in self.names.get(role, ())]


# STASH codes stand in place of variable names.
UNIFIED_MODEL = Family(
    {
        "ice": ("m01s00i012", "m01s00i393", Name("m01s02i309", stratiform=True), "m01s04i206"),
        "liquid": (
            Name("m01s02i308", stratiform=True, only_with="m01s02i309"),
            "m01s00i254",
            "m01s00i392",
            Name("m01s02i308", stratiform=True),
            "m01s04i205",
        ),
        "convective_ice": ("m01s02i311",),
        "convective_liquid": ("m01s02i310",),
        "cloud_fraction": (
            Name("m01s02i261", only_with="m01s02i309"),
            "m01s00i265",
            "m01s00i266",
            "m01s02i261",
        ),
        "temperature": (Name("m01s16i004", "K"),),
        "potential_temperature": (Name("m01s00i004", "K"),),
        "humidity": ("m01s00i010", Name("m01s00i391", basis="dry")),
        "ozone": (Name("m01s00i060", basis="mass"), Name("m01s02i260", basis="mass")),
        "pressure": (Name("m01s00i408", "Pa"),),
        "rho_pressure": (Name("m01s00i407", "Pa"),),
        "exner": ("m01s00i406",),
        "rho_exner": ("m01s00i255",),
        "surface_pressure": (Name("m01s00i409", "Pa"),),
        "surface_temperature": (Name("m01s00i024", "K"),),
        "orography": (Name("m01s00i033", "m"),),
        "land_fraction": ("m01s03i395", "m01s00i505", "m01s00i030"),
        "sea_ice_fraction": ("m01s00i031",),
        "surface_sw_down": (Name("m01s01i235", "W m-2"),),
        "surface_sw_net": (Name("m01s01i201", "W m-2"),),
    }
)

CMIP = Family(
    {
        "ice": ("cli", Name("clis", stratiform=True)),
        "liquid": ("clw", Name("clws", stratiform=True)),
        "convective_ice": ("clic",),
        "convective_liquid": ("clwc",),
        "cloud_fraction": ("cl",),
        "effective_radius": ("reffclis",),
        "liquid_effective_radius": ("reffclws",),
        "temperature": ("ta",),
        "humidity": ("hus",),
        "ozone": ("o3", Name("tro3", basis="mole")),
        "pressure": ("pfull",),
        "pressure_interfaces": ("phalf",),
        "surface_pressure": ("ps",),
        "surface_temperature": ("ts",),
        "orography": ("orog",),
        "land_fraction": ("sftlf",),
        "sea_ice_fraction": ("siconca", "siconc", "sic"),
        "surface_sw_down": ("rsds",),
        "surface_sw_up": ("rsus",),
    }
)

ERA5 = Family(
    {
        "ice": ("ciwc", "specific_cloud_ice_water_content"),
        "liquid": ("clwc", "specific_cloud_liquid_water_content"),
        "snow": ("cswc", "specific_snow_water_content"),
        "cloud_fraction": ("cc", "fraction_of_cloud_cover"),
        "temperature": ("t",),
        "humidity": ("q", "specific_humidity"),
        "ozone": ("o3", Name("ozone_mass_mixing_ratio", basis="mass")),
        "surface_pressure": ("sp",),
        "log_surface_pressure": ("lnsp",),
        "surface_temperature": ("skt", "skin_temperature"),
        "sea_surface_temperature": ("sst",),
        "surface_albedo": ("fal", "forecast_albedo"),
        "land_fraction": ("lsm", "land_sea_mask"),
        "sea_ice_fraction": ("siconc", "ci", "sea_ice_cover"),
        "surface_sw_down": ("avg_sdswrf", "msdwswrf", "ssrd"),
        "surface_sw_net": ("avg_snswrf", "msnswrf", "ssr"),
    }
)

COSP = Family(
    {
        "ice": (Name("mr_lsice", stratiform=True),),
        "liquid": (Name("mr_lsliq", stratiform=True),),
        "convective_ice": ("mr_ccice",),
        "convective_liquid": ("mr_ccliq",),
        "effective_radius": (Name("Reff", index=1),),
        "liquid_effective_radius": (Name("Reff", index=0),),
        "convective_ice_radius": (Name("Reff", index=5),),
        "convective_liquid_radius": (Name("Reff", index=4),),
        "cloud_fraction": ("tca",),
        "temperature": ("T_abs",),
        "humidity": ("qv",),
        "ozone": (Name("mr_ozone", basis="mass"),),
        "pressure": ("pfull",),
        "pressure_interfaces": ("phalf",),
        "surface_pressure": ("psfc",),
        "surface_temperature": ("skt",),
        "surface_emissivity": ("emsfc_lw",),
        "land_fraction": ("landmask",),
    }
)

CAM = Family(
    {
        "ice": ("CLDICE",),
        "liquid": ("CLDLIQ",),
        "snow": ("SNOWQM",),
        "cloud_fraction": ("CLOUD",),
        "effective_radius": (Name("AREI", over="FREQI"), "REI"),
        "liquid_effective_radius": (Name("AREL", over="FREQL"), "REL"),
        "temperature": ("T",),
        "humidity": ("Q",),
        "ozone": (Name("O3", basis="mole"),),
        "pressure": ("PMID",),
        "pressure_interfaces": ("PINT",),
        "pressure_thickness": ("PDEL",),
        "surface_pressure": ("PS",),
        "surface_temperature": ("TS",),
        "land_fraction": ("LANDFRAC",),
        "sea_ice_fraction": ("ICEFRAC",),
        "surface_sw_down": ("FSDS",),
        "surface_sw_net": ("FSNS",),
        "co2": (Name("co2vmr", "mol mol-1"),),
        "ch4": (Name("ch4vmr", "mol mol-1"),),
        "n2o": (Name("n2ovmr", "mol mol-1"),),
        "cfc11": (Name("f11vmr", "mol mol-1"),),
        "cfc12": (Name("f12vmr", "mol mol-1"),),
    }
)

WRF = Family(
    {
        "ice": (Name("QICE", basis="dry"),),
        "liquid": (Name("QCLOUD", basis="dry"),),
        "snow": (Name("QSNOW", basis="dry"),),
        "humidity": (Name("QVAPOR", basis="dry"),),
        "cloud_fraction": ("CLDFRA",),
        "effective_radius": ("RE_ICE",),
        "liquid_effective_radius": ("RE_CLOUD",),
        "potential_temperature": (Name("T", offset=300.0),),
        "pressure": (Name("P", plus="PB"),),
        "surface_pressure": ("PSFC",),
        "surface_temperature": ("TSK",),
        "surface_albedo": ("ALBEDO",),
        "surface_emissivity": ("EMISS",),
        "land_fraction": ("LANDMASK",),
        "sea_ice_fraction": ("SEAICE",),
        "cos_solar_zenith": ("COSZEN",),
        "latitude": ("XLAT",),
        "longitude": ("XLONG",),
    },
    signature=("P", "PB"),
)

ECRAD = Family(
    {
        "ice": ("q_ice",),
        "liquid": ("q_liquid",),
        "effective_radius": ("re_ice",),
        "liquid_effective_radius": ("re_liquid",),
        "humidity": ("q", Name("h2o_mmr", basis="mass"), Name("h2o_vmr", basis="mole")),
        "ozone": (Name("o3_mmr", basis="mass"), Name("o3_vmr", basis="mole")),
        "pressure_interfaces": ("pressure_hl",),
        "temperature_interfaces": ("temperature_hl",),
        "overlap_parameter": ("overlap_param",),
        "surface_temperature": ("skin_temperature",),
        "surface_albedo": (Name("sw_albedo", band_edges=(0.25, 0.44, 0.69, 1.19, 2.38)),),
        "surface_emissivity": (Name("lw_emissivity", band_edges=(8.0, 13.0)),),
        "cos_solar_zenith": ("cos_solar_zenith_angle",),
        **{
            gas: (Name(f"{gas}_vmr", basis="mole"), Name(f"{gas}_mmr", basis="mass"))
            for gas in ("co2", "ch4", "n2o", "cfc11", "cfc12")
        },
    }
)

# Names as the papers write them, and coordinates without CF attributes.
PLAIN = Family(
    {
        "ice": ("q_i", "qi"),
        "liquid": ("q_l", "ql", "qc"),
        "effective_diameter": ("D_e", "De"),
        "effective_radius": ("r_e",),
        "temperature": ("T",),
        "pressure": ("p", "pres"),
        "pressure_thickness": ("delp", "DELP", "dp"),
        "latitude": (Name("lat", "degree"),),
        "longitude": (Name("lon", "degree"),),
    }
)

FAMILIES = (CMIP, ERA5, COSP, CAM, WRF, ECRAD, PLAIN)

AREA_NAMES = ("areacella", "cell_area", "area", "areaCell")

VERTICAL_NAMES = (
    *("level", "lev", "levels", "layer", "lay", "z", "height", "altitude", "bottom_top"),
    *("plev", "pressure", "pressure_level", "isobaricInhPa", "pfull", "p"),
    *("model_level", "model_level_number", "model_theta_level_number", "hybrid"),
)
