"""Fluxes against ecRad and line-by-line results. `pytest -s` prints the figures of the docs."""

import numpy as np
import pytest
import xarray as xr

from tests.support import GRAVITY, field, rms

CASES = ["baum_table", "baum_table_homogeneous", "hong2009_fu", "edwards2007", "baran2014"]
SCHEMES = ["baran2014", "baran2016", "edwards2007", "hong2009_fu", "fu1996"]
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


def changes_with_gas_tables(columns, tables):
    """The largest RMS change in a scheme's forcing at the top, and in a difference between two."""
    ours, theirs = (columns.iceoptics.crf(SCHEMES, gas_optics=each) for each in (None, tables))
    change = (ours - theirs)[["crf_sw_toa", "crf_lw_toa", "crf_net_toa"]].to_array()
    forcing = np.sqrt((change**2).mean("column")).max("variable")
    between = np.sqrt(((change - change.rename(scheme="other")) ** 2).mean("column"))
    between = between.max("variable")
    print(f"\n{forcing.to_series().round(2)}\n{between.to_pandas().round(2)}")
    return forcing.max(), between.max()


def test_forcing_hardly_depends_on_the_gas_tables(ifs_columns, ecckd):
    assert changes_with_gas_tables(ifs_columns, ecckd)[0] < 1.5


@pytest.mark.xfail(strict=True, reason="ecCKD's g-points straddle the schemes' band edges")
def test_differences_between_schemes_hardly_depend_on_the_gas_tables(ifs_columns, ecckd):
    assert changes_with_gas_tables(ifs_columns, ecckd)[1] < 0.5


def test_differences_agree_once_ecckd_keeps_the_schemes_bands_apart(ifs_columns, ecckd, tmp_path):
    table = xr.load_dataset(ecckd[0])
    centre = (table.wavenumber1 + table.wavenumber2).values / 2
    band = np.searchsorted([4200, 5250, 7700, 8400, 14400], centre)
    in_band = band == np.arange(6)[:, None]
    energy = (table.gpoint_fraction * table.solar_spectral_irradiance).values
    share = energy @ in_band.T / energy.sum(axis=1, keepdims=True)
    point, piece = np.nonzero(share > 1e-4)
    split = table.isel(g_point=point)  # the same gases, in one copy for each band
    split["gpoint_fraction"] *= in_band[piece]
    split["solar_irradiance"] *= share[point, piece]
    split.to_netcdf(tmp_path / "split.nc")
    forcing, between = changes_with_gas_tables(ifs_columns, (tmp_path / "split.nc", ecckd[1]))
    assert forcing < 1.5
    assert between < 0.5


MISSED = pytest.mark.xfail(strict=True, reason="8.2 %: RRTMGP and ecCKD part at high CO2")


@pytest.mark.parametrize(
    ("ppm", "flux"),
    [(280, "rlutcs"), (280, "rlut"), (415, "rlutcs"), pytest.param(415, "rlut", marks=MISSED)],
)
def test_quadrupled_co2(ifs_columns, ecckd, ppm, flux):
    def effect(tables):
        before, after = (
            ifs_columns.iceoptics.crf(gas_optics=tables, co2=f"{n * ppm} ppm") for n in (1, 4)
        )
        return (before[flux] - after[flux]).mean().item()

    ours, theirs = effect(None), effect(ecckd)
    print(f"\n{flux} from {ppm} ppm: built in {ours:.2f}, ecCKD {theirs:.2f}")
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
