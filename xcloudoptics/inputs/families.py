"""What each model family calls the roles and the fluxes, and its habits.

Within a family, the first name present is taken. Fluxes are filed under CMIP's names.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from xcloudoptics.cf.calendars import Period
from xcloudoptics.cf.periods import Custom
from xcloudoptics.cf.units import Basis

ClearSky = Literal["", "whole region", "cloud-free scenes", "not stated"]
# Roles that are also compared, under these names.
QUANTITY_OF = {
    "temperature": "ta",
    "surface_sw_down": "rsds",
    "surface_sw_up": "rsus",
    "surface_sw_net": "rsns",
}


@dataclass(frozen=True)
class Name:
    """A variable's name, and what the family's conventions say about it."""

    variable: str
    units: str | None = None  # where the file gives none
    basis: Basis | None = None  # where the units leave it open
    stratiform: bool = False  # the convective part is another variable
    only_with: str | None = None  # describes that condensate variable and no other
    beside: str | None = None  # holds only in a file that has this variable too
    index: int | None = None  # along a dimension of hydrometeors
    band_edges: tuple[float, ...] = ()  # in um, along a dimension of spectral bands
    plus: str | None = None  # a variable to add
    over: str | None = None  # a fraction to divide by
    offset: float = 0.0
    sign: int = 1
    masked_by: str | None = None  # the STASH code of a field that is 1 above the ground
    clear_sky: ClearSky = ""
    custom: Custom = ""  # of its times, where that is not the family's
    frequency: Period | None = None


@dataclass(frozen=True)
class Family:
    names: Mapping[str, tuple[Name | str, ...]]
    # If all these are present, the family's names mean nothing else. If not, it is passed over.
    signature: tuple[str, ...] = ()
    custom: Custom = ""
    # What variables really are, whose standard names claim a role that they cannot play.
    decoys: Mapping[str, str] = field(default_factory=dict)

    def of(self, role: str) -> list[Name]:
        names = self.names.get(QUANTITY_OF.get(role, role), ())
        return [Name(name) if isinstance(name, str) else name for name in names]


def _fluxes(names: Mapping[str, str]) -> dict[str, tuple[Name | str, ...]]:
    return {
        key: tuple(Name(word, "W m-2") for word in words.split()) for key, words in names.items()
    }


def _ecmwf_fluxes() -> Iterator[tuple[str, tuple[Name | str, ...]]]:
    """Mean rates, then accumulations, each also under its long name. All are positive downward."""
    for quantity, total, rate, long_total, long_rate in (
        ("rsnt", "tsr", "tnswrf", "top_net_solar_radiation", "top_net_short_wave"),
        ("rlut", "ttr", "tnlwrf", "top_net_thermal_radiation", "top_net_long_wave"),
        ("rsns", "ssr", "snswrf", "surface_net_solar_radiation", "surface_net_short_wave"),
        ("rlns", "str", "snlwrf", "surface_net_thermal_radiation", "surface_net_long_wave"),
        (
            "rsds",
            "ssrd",
            "sdswrf",
            "surface_solar_radiation_downwards",
            "surface_downward_short_wave",
        ),
        (
            "rlds",
            "strd",
            "sdlwrf",
            "surface_thermal_radiation_downwards",
            "surface_downward_long_wave",
        ),
        ("rsdt", "tisr", "tdswrf", "toa_incident_solar_radiation", "top_downward_short_wave"),
    ):
        rates = dict.fromkeys([f"avg_{rate}", f"m{rate.replace('d', 'dw')}", f"m{rate}"])
        long_rate = f"mean_{long_rate}_radiation_flux"
        skies = {quantity: [*rates, long_rate, total, long_total]}
        if quantity != "rsdt":
            long_names = [f"{name.removesuffix('s')}_clear_sky" for name in (long_rate, long_total)]
            skies[f"{quantity}cs"] = [*(f"{name}cs" for name in rates), f"{total}c", *long_names]
        sign = -1 if quantity == "rlut" else 1
        for key, names in skies.items():
            yield key, tuple(Name(name, sign=sign, custom="hour ending") for name in names)


def _ceres_fluxes() -> Iterator[tuple[str, tuple[Name | str, ...]]]:
    def named(*stems: tuple[str, ClearSky]) -> tuple[Name, ...]:
        return tuple(
            Name(f"{stem}_{ending}", clear_sky=sky, frequency="month")
            for ending in ("mon", "clim")
            for stem, sky in stems
        )

    yield "rsdt", named(("solar", ""))
    for part, at_surface in (("sw", "sw"), ("lw", "lw"), ("net", "tot")):
        yield f"crf_{part}_toa", named((f"toa_cre_{part}", "not stated"))
        yield f"crf_{part}_sfc", named((f"sfc_cre_net_{at_surface}", "not stated"))
    for quantity, stem in {
        **{"rsut": "toa_sw", "rlut": "toa_lw", "rtnt": "toa_net"},
        **{"rsds": "sfc_sw_down", "rsus": "sfc_sw_up", "rsns": "sfc_net_sw"},
        **{"rlds": "sfc_lw_down", "rlus": "sfc_lw_up", "rlns": "sfc_net_lw"},
    }.items():
        yield quantity, named((f"{stem}_all", ""))
        scenes = ((f"{stem}_{word}", "cloud-free scenes") for word in ("clr_c", "clr"))
        yield f"{quantity}cs", named((f"{stem}_clr_t", "whole region"), *scenes)  # type: ignore[arg-type]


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
        # Section 30 holds zeros below the ground.
        "ta": (
            Name("m01s30i294", "K", masked_by="m01s30i304"),
            Name("m01s30i204", "K", masked_by="m01s30i301"),
            Name("m01s16i203", "K"),
            Name("m01s16i004", "K"),
        ),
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
        **_fluxes({"rsdt": "m01s01i207", "rsut": "m01s01i208", "rsutcs": "m01s01i209"}),
        **_fluxes({"rlut": "m01s02i205 m01s03i332", "rlutcs": "m01s02i206"}),
        **_fluxes({"rsds": "m01s01i235", "rsdscs": "m01s01i210", "rsuscs": "m01s01i211"}),
        **_fluxes({"rlds": "m01s02i207", "rldscs": "m01s02i208"}),
        **_fluxes({"rsns": "m01s01i201", "rlns": "m01s02i201"}),
        **{"tntrs": (Name("m01s01i232", "K s-1"),), "tntrscs": (Name("m01s01i233", "K s-1"),)},
        **{"tntrl": (Name("m01s02i232", "K s-1"),), "tntrlcs": (Name("m01s02i233", "K s-1"),)},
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
        "ta": ("ta",),
        "humidity": ("hus",),
        "ozone": ("o3", Name("tro3", basis="mole")),
        "pressure": ("pfull",),
        "pressure_interfaces": ("phalf",),
        "surface_pressure": ("ps",),
        "surface_temperature": ("ts",),
        "orography": ("orog",),
        "land_fraction": ("sftlf",),
        "sea_ice_fraction": ("siconca", "siconc", "sic"),
        "rsds": ("rsds",),
        "rsus": ("rsus",),
        # ESMValTool's
        **{f"crf_{part}_toa": (f"{part}cre",) for part in ("sw", "lw", "net")},
    }
)

ERA5 = Family(
    {
        "ice": ("ciwc", "specific_cloud_ice_water_content"),
        "liquid": ("clwc", "specific_cloud_liquid_water_content"),
        "snow": ("cswc", "specific_snow_water_content"),
        "cloud_fraction": ("cc", "fraction_of_cloud_cover"),
        "ta": ("t",),
        "humidity": ("q", "specific_humidity"),
        "ozone": ("o3", Name("ozone_mass_mixing_ratio", basis="mass")),
        "surface_pressure": ("sp",),
        "log_surface_pressure": ("lnsp",),
        "surface_temperature": ("skt", "skin_temperature"),
        "sea_surface_temperature": ("sst",),
        "surface_albedo": ("fal", "forecast_albedo"),
        "land_fraction": ("lsm", "land_sea_mask"),
        "sea_ice_fraction": ("siconc", "ci", "sea_ice_cover"),
        **dict(_ecmwf_fluxes()),
    },
    decoys={
        **{f"stl{level}": "the temperature of the soil" for level in "1234"},
        **{f"soil_temperature_level_{level}": "the temperature of the soil" for level in "1234"},
        **{f"istl{level}": "the temperature within sea ice" for level in "1234"},
        "tsn": "the temperature of the snow",
        "asn": "the albedo of the snow alone",
        **dict.fromkeys(("al", "aluvp", "aluvd", "alnip", "alnid"), "an albedo without snow"),
    },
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
        "ta": ("T_abs",),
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
        "ta": ("T",),
        "humidity": ("Q",),
        "ozone": (Name("O3", basis="mole", beside="CLDICE"),),
        "pressure": ("PMID",),
        "pressure_interfaces": ("PINT",),
        "pressure_thickness": ("PDEL",),
        "surface_pressure": ("PS",),
        "surface_temperature": ("TS",),
        "land_fraction": ("LANDFRAC",),
        "sea_ice_fraction": ("ICEFRAC",),
        **_fluxes({"crf_sw_toa": "SWCF", "crf_lw_toa": "LWCF", "rsdt": "SOLIN"}),
        **_fluxes({"rsut": "FSUTOA", "rsutcs": "FSUTOAC", "rlut": "FLUT", "rlutcs": "FLUTC"}),
        **_fluxes({"rsnt": "FSNTOA", "rsntcs": "FSNTOAC", "rsns": "FSNS", "rsnscs": "FSNSC"}),
        **_fluxes({"rsds": "FSDS", "rsdscs": "FSDSC", "rlds": "FLDS", "rldscs": "FLDSC"}),
        "co2": (Name("co2vmr", "mol mol-1"),),
        "ch4": (Name("ch4vmr", "mol mol-1"),),
        "n2o": (Name("n2ovmr", "mol mol-1"),),
        "cfc11": (Name("f11vmr", "mol mol-1"),),
        "cfc12": (Name("f12vmr", "mol mol-1"),),
    },
    custom="bounded snapshots",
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

CERES = Family(dict(_ceres_fluxes()))

# Names as the papers write them.
PLAIN = Family(
    {
        "ice": ("q_i", "qi"),
        "liquid": ("q_l", "ql", "qc"),
        "effective_diameter": ("D_e", "De"),
        "effective_radius": ("r_e",),
        "ta": ("T", "air_temperature"),
        "ozone": ("O3",),
        "pressure": ("p", "pres"),
        "pressure_thickness": ("delp", "DELP", "dp"),
    }
)

FAMILIES = (CMIP, ERA5, COSP, CAM, WRF, ECRAD, CERES, PLAIN)
