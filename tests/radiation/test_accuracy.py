"""Fluxes against ecRad and line-by-line results. `pytest -s` prints the figures of the docs."""

import numpy as np
import pytest
import xarray as xr

from tests.support import GRAVITY, field, rms

CASES = ["baum_table", "baum_table_homogeneous", "hong2009_fu", "edwards2007", "baran2014"]
SCHEMES = ["baran2014", "edwards2007", "hong2009_fu"]
K_PER_DAY = 86400


def heating(up, down, edges):
    return -np.diff(down - up) / np.diff(edges) * GRAVITY / 1004 * K_PER_DAY


@pytest.mark.parametrize("case", CASES)
def test_against_ecrad(shared, ifs_columns, ecckd, case):
    optics = shared / "data/optics"
    theirs = (
        xr.load_dataset(shared / "reference/ifs_columns_ecrad_fluxes.nc")
        .sel(case=case)
        .astype(float)
    )
    ours = ifs_columns.iceoptics.crf(
        optics / "baum-general-habit-mixture_ice_scattering.nc" if "baum" in case else case,
        gas_optics=ecckd,
        liquid_scheme=optics / "mie_droplet_scattering.nc",
        profiles=True,
        fractional_std=0 if "homogeneous" in case else None,
    )
    edges, low = ifs_columns.pressure_interfaces.values, ifs_columns.pressure.values > 1e4
    fluxes, rates = [], []
    for wave in "sl":
        for sky in ("", "cs"):
            up, down = (theirs[f"r{wave}{way}{sky}"].values for way in "ud")
            ends = {"ut": up[:, 0], "us": up[:, -1], "ds": down[:, -1]}
            fluxes += [ours[f"r{wave}{end}{sky}"].values - value for end, value in ends.items()]
            rates.append(
                rms((ours[f"tntr{wave}{sky}"].values * K_PER_DAY - heating(up, down, edges))[low])
            )
    worst_rms, worst = max(map(rms, fluxes)), np.abs(fluxes).max()
    print(f"\n{case}: {worst_rms:.2f} RMS, {worst:.2f} worst, heating {max(rates):.3f}")
    assert worst_rms < 0.5
    assert worst < 2
    assert max(rates) < 0.2


@pytest.fixture(scope="module")
def ckdmip(shared):
    def load(part):
        path = shared / "data/ckdmip" / f"ckdmip_evaluation1_{part}_present_reduced.nc"
        return xr.load_dataset(path, decode_times=False).astype(float)

    gases, shortwave = load("concentrations"), load("sw_fluxes")
    roles = {"h2o": "humidity", "o3": "ozone"} | {
        g: g for g in ("co2", "ch4", "n2o", "cfc11", "cfc12")
    }
    air = xr.Dataset(
        {
            role: field(("column", "level"), gases[f"{gas}_mole_fraction_fl"], "mol mol-1")
            for gas, role in roles.items()
        }
    )
    air = air.assign(
        ice=field(("column", "level"), 0 * air.ozone, "1"),
        pressure_interfaces=field(("column", "half_level"), gases.pressure_hl, "Pa"),
        temperature_interfaces=field(("column", "half_level"), gases.temperature_hl, "K"),
        surface_temperature=field("column", gases.temperature_hl[:, -1], "K"),
        cos_solar_zenith=field("mu0", shortwave.mu0, "1"),
    )
    return air, {"s": shortwave.transpose("mu0", ...), "l": load("lw_fluxes")}


def line_by_line_errors(ckdmip, gas_optics):
    air, exact = ckdmip
    surface = {"surface_albedo": 0.15, "surface_emissivity": 1, "solar_irradiance": 1361}
    ours = air.iceoptics.crf(gas_optics=gas_optics, profiles=True, **surface)
    edges = air.pressure_interfaces.values
    middle, errors = (edges[:, 1:] + edges[:, :-1]) / 2, {}
    for wave, truth in exact.items():
        up, down = truth[f"flux_up_{wave}w"].values, truth[f"flux_dn_{wave}w"].values
        rate = ours[f"tntr{wave}"].values * K_PER_DAY - heating(up, down, edges)
        errors[f"{wave}w"] = [
            rms(ours[f"r{wave}ut"] - up[..., 0]),
            rms(ours[f"r{wave}ds"] - down[..., -1]),
            rms(rate[:, middle > 1e4]),
            rms(rate[:, (middle > 2) & (middle <= 1e4)]),
        ]
    print(
        "\ntop, surface, heating low and high:",
        {k: np.round(v, 3).tolist() for k, v in errors.items()},
    )
    return errors


def test_built_in_tables_against_line_by_line(ckdmip):
    errors = line_by_line_errors(ckdmip, None)
    assert np.less_equal(errors["lw"], [0.7, 1.1, 0.15, 0.5]).all()
    assert np.less_equal(errors["sw"], [0.4, 1.1, 0.08, 0.5]).all()


def test_ecckd_tables_have_the_errors_that_they_have_in_ecrad(ckdmip, ecckd):
    errors = line_by_line_errors(ckdmip, ecckd)
    assert errors["lw"][:3] == pytest.approx([0.14, 0.42, 0.22], abs=0.01)
    assert errors["sw"][:3] == pytest.approx([0.35, 0.26, 0.06], abs=0.01)


def test_forcing_hardly_depends_on_the_gas_tables(ifs_columns, ecckd):
    ours, theirs = (
        ifs_columns.iceoptics.crf(SCHEMES, gas_optics=tables) for tables in (None, ecckd)
    )
    for part in ("sw", "lw", "net"):
        change = (ours[f"crf_{part}_toa"] - theirs[f"crf_{part}_toa"]).values
        forcing = max(map(rms, change))
        between = max(rms(change[i] - change[i - 1]) for i in range(len(SCHEMES)))
        print(f"\n{part}: forcing {forcing:.2f}, between schemes {between:.2f}")
        assert forcing < 1.5
        assert between < 0.5


def test_quadrupled_co2(ifs_columns, ecckd):
    def effect(tables):
        before, after = (
            ifs_columns.iceoptics.crf(gas_optics=tables, co2=f"{ppm} ppm") for ppm in (415, 1660)
        )
        return (before - after)[["rlut", "rlutcs"]].mean().to_array().values

    ours, theirs = effect(None), effect(ecckd)
    print(f"\nall-sky and clear: built in {ours.round(2)}, ecCKD {theirs.round(2)}")
    assert ours == pytest.approx(theirs, rel=0.08)


def test_the_models_own_optical_depth(models):
    um = xr.load_dataset(models / "um_europe.nc")
    only_ice = (um.mr_lsice > 0) & (um.mr_lsliq + um.mr_ccliq + um.mr_ccice == 0) & (um.dtau_s > 0)
    names = ["baran2014", "baran2016", "edwards2007", "hong2009_eb", "hong2009_fu", "hong2009_chou"]
    names += ["fu1996", "ebert_curry1992"]
    for size in (None, "edwards2007"):
        ours = um.iceoptics.optics(
            names, wavelength="0.67 um", in_cloud=True, effective_diameter=size
        )
        ratio = (ours.optical_depth / um.dtau_s).where(only_ice).median(um.dtau_s.dims)
        print(
            f"\n{only_ice.sum().item()} cells, size {size}:", ratio.to_series().round(2).to_dict()
        )
        assert 0.7 < ratio.sel(scheme="baran2014") < 1.1
