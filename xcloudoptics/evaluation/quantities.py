"""What can be compared: each quantity's names in files, and the sums that give it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from xcloudoptics.diagnostics.attributes import ATTRIBUTES

ClearSky = Literal["", "whole region", "cloud-free scenes"]
FLUX = "W m-2"


@dataclass(frozen=True)
class Quantity:
    long_name: str
    units: str
    plausible: tuple[float, float]
    standard_name: str = ""
    on_levels: bool = False


@dataclass(frozen=True)
class Alias:
    quantity: str
    sign: int = 1
    clear_sky: ClearSky = ""


def _ours(name: str, plausible: tuple[float, float]) -> Quantity:
    attrs = ATTRIBUTES[name]
    return Quantity(attrs["long_name"], FLUX, plausible, attrs.get("standard_name", ""))


def _heating(long_name: str, standard_name: str = "") -> Quantity:
    return Quantity(long_name, "K day-1", (-1e5, 1e5), standard_name, on_levels=True)


# Wide enough for any instant on Earth; narrow enough to catch a wrong sign or accumulation.
_SHORTWAVE, _LONGWAVE, _SIGNED = (-100.0, 1600.0), (20.0, 900.0), (-1600.0, 1600.0)
_SKIES = ("", "cs")
_NET = {
    "rsnt": ("absorbed shortwave flux", _SHORTWAVE, "toa_net_downward_shortwave_flux"),
    "rtnt": ("net downward flux at the top", _SIGNED, ""),
    "rsns": ("surface net shortwave flux", _SHORTWAVE, "surface_net_downward_shortwave_flux"),
    "rlns": ("surface net longwave flux", (-600.0, 300.0), "surface_net_downward_longwave_flux"),
}
_PARTS, _PLACES = ("sw", "lw", "net"), ("toa", "atm", "sfc")
HEATING = ("cloud_heating", "cloud_heating_sw", "cloud_heating_lw")
_RATES = ("tntrs", "tntrscs", "tntrl", "tntrlcs")

# In the order of the tables.
QUANTITIES: dict[str, Quantity] = {
    **{f"crf_{part}_toa": _ours(f"crf_{part}_toa", _SIGNED) for part in _PARTS},
    **{f"rsut{sky}": _ours(f"rsut{sky}", _SHORTWAVE) for sky in _SKIES},
    **{f"rlut{sky}": _ours(f"rlut{sky}", (20.0, 600.0)) for sky in _SKIES},
    "rsdt": _ours("rsdt", _SHORTWAVE),
    "ta": Quantity("air temperature", "K", (90.0, 400.0), "air_temperature", on_levels=True),
    **{
        f"crf_{part}_{place}": _ours(f"crf_{part}_{place}", _SIGNED)
        for place in _PLACES[1:]
        for part in _PARTS
    },
    **{
        name + sky: _ours(name + sky, _SHORTWAVE if name[1] == "s" else _LONGWAVE)
        for name in ("rsds", "rsus", "rlds", "rlus")
        for sky in _SKIES
    },
    **{
        name + sky: Quantity(prefix + long_name, FLUX, plausible, standard and standard + suffix)
        for name, (long_name, plausible, standard) in _NET.items()
        for sky, prefix, suffix in (("", "", ""), ("cs", "clear-sky ", "_assuming_clear_sky"))
    },
    "cloud_heating": _heating("radiative heating by cloud"),
    "cloud_heating_sw": _heating("shortwave heating by cloud"),
    "cloud_heating_lw": _heating("longwave heating by cloud"),
    **{
        name: _heating(ATTRIBUTES[name]["long_name"], ATTRIBUTES[name]["standard_name"])
        for name in _RATES
    },
}
# Steps on the way to others. They are compared when asked for; a net flux also if a file holds it.
NET_FLUXES = tuple(name + sky for name in _NET for sky in _SKIES)
INTERMEDIATE = (*NET_FLUXES, *_RATES)

# Global means outside these show that an accumulation was taken over the wrong time.
GLOBAL_MEANS = {
    "rsdt": (310, 370),
    **{
        name + sky: extent
        for name, extent in {
            **{"rlut": (200, 300), "rsnt": (200, 330), "rsut": (35, 140)},
            **{"rsds": (140, 300), "rsns": (125, 260), "rlds": (260, 410)},
        }.items()
        for sky in _SKIES
    },
}

# Each is "first + second" or "first - second"; the earliest that a file can supply is used.
SUMS: dict[str, tuple[str, ...]] = {
    "crf_sw_toa": ("rsutcs - rsut", "rsnt - rsntcs"),
    "crf_lw_toa": ("rlutcs - rlut",),
    "crf_net_toa": ("crf_sw_toa + crf_lw_toa", "rtnt - rtntcs"),
    "crf_sw_sfc": ("rsns - rsnscs",),
    "crf_lw_sfc": ("rlns - rlnscs",),
    "crf_net_sfc": ("crf_sw_sfc + crf_lw_sfc",),
    **{f"crf_{part}_atm": (f"crf_{part}_toa - crf_{part}_sfc",) for part in _PARTS},
    **{
        name + sky: (formula.format(sky),)
        for name, formula in {
            "rsut": "rsdt - rsnt{0}",
            "rsnt": "rsdt - rsut{0}",
            "rtnt": "rsnt{0} - rlut{0}",
            "rsns": "rsds{0} - rsus{0}",
            "rsus": "rsds{0} - rsns{0}",
            "rlns": "rlds{0} - rlus{0}",
            "rlus": "rlds{0} - rlns{0}",
        }.items()
        for sky in _SKIES
    },
    "cloud_heating": ("cloud_heating_sw + cloud_heating_lw",),
    "cloud_heating_sw": ("tntrs - tntrscs",),
    "cloud_heating_lw": ("tntrl - tntrlcs",),
}

# Best first. Section 30 holds zeros below the ground, and a Heaviside field says where.
STASH = {
    **{"m01s01i207": "rsdt", "m01s01i208": "rsut", "m01s01i209": "rsutcs"},
    **{"m01s02i205": "rlut", "m01s03i332": "rlut", "m01s02i206": "rlutcs"},
    **{"m01s01i235": "rsds", "m01s01i210": "rsdscs", "m01s01i211": "rsuscs"},
    **{"m01s02i207": "rlds", "m01s02i208": "rldscs", "m01s01i201": "rsns", "m01s02i201": "rlns"},
    **{"m01s30i294": "ta", "m01s30i204": "ta", "m01s16i203": "ta", "m01s16i004": "ta"},
    **{"m01s01i232": "tntrs", "m01s01i233": "tntrscs"},
    **{"m01s02i232": "tntrl", "m01s02i233": "tntrlcs"},
}
HEAVISIDE = {"m01s30i294": "m01s30i304", "m01s30i204": "m01s30i301"}

_CERES = {
    **{"toa_sw": "rsut", "toa_lw": "rlut", "toa_net": "rtnt"},
    **{"sfc_sw_down": "rsds", "sfc_sw_up": "rsus", "sfc_lw_down": "rlds", "sfc_lw_up": "rlus"},
    **{"sfc_net_sw": "rsns", "sfc_net_lw": "rlns"},
}
_CERES_WHOLE = {
    "solar": "rsdt",
    **{f"toa_cre_{part}": f"crf_{part}_toa" for part in _PARTS},
    **{f"sfc_cre_net_{part.replace('net', 'tot')}": f"crf_{part}_sfc" for part in _PARTS},
}
_CERES_CLEAR: dict[str, ClearSky] = {
    "clr_t": "whole region",
    "clr_c": "cloud-free scenes",
    "clr": "cloud-free scenes",
}
# ECMWF's accumulation, and the stem of its mean rate. All are positive downward.
_ECMWF = {
    "rsnt": ("tsr", "tnswrf"),
    "rlut": ("ttr", "tnlwrf"),
    "rsns": ("ssr", "snswrf"),
    "rlns": ("str", "snlwrf"),
    "rsds": ("ssrd", "sdswrf"),
    "rlds": ("strd", "sdlwrf"),
}
_OTHERS = {
    "crf_sw_toa": "swcre swcf",
    "crf_lw_toa": "lwcre lwcf",
    "crf_net_toa": "netcre",
    "rsdt": "solin tisr mtdwswrf avg_tdswrf",
    "rsut": "fsutoa",
    "rsutcs": "fsutoac",
    "rlut": "flut",
    "rlutcs": "flutc",
    "rsnt": "fsntoa",
    "rsntcs": "fsntoac",
    "rsds": "fsds msdwswrf",
    "rsdscs": "fsdsc msdwswrfcs",
    "rlds": "flds msdwlwrf",
    "rldscs": "fldsc msdwlwrfcs",
    "rsns": "fsns",
    "rsnscs": "fsnsc",
    "ta": "temperature t air_temperature t_abs",
}


def _aliases() -> Iterator[tuple[str, Alias]]:
    yield from ((name, Alias(name)) for name in QUANTITIES)
    for ending in ("mon", "clim"):
        yield from ((f"{stem}_{ending}", Alias(name)) for stem, name in _CERES_WHOLE.items())
        for stem, name in _CERES.items():
            yield f"{stem}_all_{ending}", Alias(name)
            for word, sky in _CERES_CLEAR.items():
                yield f"{stem}_{word}_{ending}", Alias(f"{name}cs", clear_sky=sky)
    for name, (accumulated, rate) in _ECMWF.items():
        sign = -1 if name == "rlut" else 1
        for stem, clear in ((accumulated, "c"), (f"m{rate}", "cs"), (f"avg_{rate}", "cs")):
            yield stem, Alias(name, sign)
            yield stem + clear, Alias(f"{name}cs", sign)
    for name, words in _OTHERS.items():
        yield from ((word, Alias(name)) for word in words.split())


# By lower-case name, best first.
ALIASES = dict(_aliases())
