"""Files as models wrote them."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcloudoptics as xco
from tests.support import GRAVITY, SUN, cf_errors, nothing_computed, run_cli

pytestmark = pytest.mark.slow

WHOLE = {"era5_global.nc": {}, "ifs_meridian.nc": {}, "e3sm_columns.nc": {}, "um_europe.nc": SUN}
NO_ICE = [
    "cl_Amon_CESM2*",
    "ta_Amon*",
    "rlut_Amon*",
    "um_colpex.pp",
    "um_colpex_hybrid*",
    "*lnsp.nc",
]


def all_finite(result):
    return all(np.isfinite(values).all() for values in result.compute().data_vars.values())


@pytest.mark.parametrize("name", WHOLE)
def test_whole_atmospheres_need_no_keywords(models, name):
    dataset = xco.open_dataset(models / name)
    with nothing_computed():
        optics = dataset.iceoptics.optics("hong2009_fu")
        forcing = dataset.iceoptics.crf(["baran2014", "hong2009_fu"], **WHOLE[name])
    assert all_finite(optics)
    assert all_finite(forcing.drop_vars("ice_fraction_size_filled", errors="ignore"))
    plain = xr.load_dataset(models / name).iceoptics.crf(
        ["baran2014", "hong2009_fu"], **WHOLE[name]
    )
    assert_allclose(forcing.crf_net_toa, plain.crf_net_toa, atol=1e-6)


@pytest.mark.parametrize("name", WHOLE)
def test_command_line_writes_cf(models, tmp_path, name):
    sun = ["--cos-solar-zenith", 0.5] * bool(WHOLE[name])
    crf = ["--profiles", *sun, *(f"--variable={name}" for name in ("rlut", "rld", "tntrl"))]
    for method, options in {"optics": ["-s", "hong2009_eb"], "crf": crf}.items():
        assert (
            run_cli(method, models / name, *options, "-o", tmp_path / f"{method}.nc").exit_code == 0
        )
        assert cf_errors(tmp_path / f"{method}.nc") == []


@pytest.mark.parametrize(
    "names",
    [
        ["era5_old_layout.nc"],
        ["um_stash_corner.nc"],
        ["era5_new_layout_model_levels.nc", "era5_new_layout_lnsp.nc"],
    ],
)
def test_a_few_levels_give_optics_and_refuse_fluxes(models, tmp_path, names):
    dataset = xco.open_dataset([models / name for name in names])
    optics = dataset.iceoptics.optics("edwards2007")
    assert all_finite(optics)
    assert optics.optical_depth.max() > 0
    xco.save(optics, tmp_path / "optics.nc")
    assert cf_errors(tmp_path / "optics.nc") == []
    with pytest.raises(xco.InputError, match="too partial"):
        dataset.iceoptics.crf().compute()


@pytest.mark.parametrize("pattern", NO_ICE)
def test_files_without_ice_say_so(models, pattern):
    with pytest.raises(xco.InputError, match="no ice"):
        xco.open_dataset(models / pattern).iceoptics.optics()


def test_a_file_of_missing_values_gives_nan(models):
    dataset = xco.open_dataset(models / "um_stash_all_missing.nc").isel(lat=slice(4))
    assert dataset.iceoptics.optics(wavelength="1 um").optical_depth.isnull().all()
    assert dataset.iceoptics.crf(time_mean="month").rlut.isnull().all()


def test_cesm2_layer_pressures(models):
    dataset = xco.open_dataset(models / "cl_Amon_CESM2*").isel(time=slice(3))
    bounds = (dataset.a_bnds * dataset.p0 + dataset.b_bnds * dataset.ps).mean("nbnd")
    pressure = dataset.iceoptics.inputs(ice=0).pressure
    assert_allclose(pressure, bounds.transpose(*pressure.dims)[:, ::-1], rtol=1e-6)
    assert_allclose(pressure.isel(lev=0), -100 * dataset.lev[0].item(), rtol=1e-4)


def test_colpex_layer_pressures(models):
    pp = xco.open_dataset(models / "um_colpex.pp").isel(time=[0])
    own = pp.iceoptics.inputs(ice=0)
    assert_allclose(own.pressure, pp.m01s00i408)
    assert float(own.cos_solar_zenith.max()) == 0  # 22:10 in Shropshire
    # The netCDF file has heights only. Anchored at the model's surface, they give its pressure.
    heights = xco.open_dataset(models / "um_colpex_hybrid_height.nc").isel(time=[0])
    heights.air_potential_temperature.data = pp.m01s00i004.data  # the files are five hours apart
    surface = own.pressure_interfaces.isel(interface=0).variable
    ground = pp.m01s00i033.squeeze().variable  # the netCDF file's own has its dimensions swapped
    roles = {"surface_pressure": xr.DataArray(surface), "orography": xr.DataArray(ground)}
    derived = heights.iceoptics.inputs(ice=0, **roles).pressure
    assert_allclose(derived, own.pressure, rtol=5e-4)


def test_era5_model_levels_by_hand(models):
    dataset = xco.open_dataset(models / "era5_new_layout*")
    surface = np.exp(dataset.lnsp.squeeze().astype(float))
    pressure = dataset.iceoptics.inputs().pressure.squeeze().where(abs(surface - 101325) < 300)
    # ECMWF's table for L137, at a surface pressure of 1013.25 hPa.
    assert_allclose(
        pressure.mean(["latitude", "longitude"])[[0, 5, 9]],
        [197.37e2, 248.36e2, 296.52e2],
        rtol=3e-4,
    )


def test_um_europe_by_hand(models):
    um = xr.load_dataset(models / "um_europe.nc")
    result = um.iceoptics.optics(wavelength="0.55 um")
    expected = 51.0986 * (um.mr_lsice + um.mr_ccice)[:-1] * -np.diff(um.phalf, axis=0) / GRAVITY
    assert_allclose(result.optical_depth[:-1], expected, rtol=1e-5, atol=1e-20)
    diameter = um.iceoptics.inputs().effective_diameter
    stratiform = (um.mr_lsice > 0) & (um.mr_ccice == 0)
    assert_allclose(diameter.where(stratiform), 2 * um.Reff[1].where(stratiform), rtol=1e-6)
    assert "bounds" not in result.lat.attrs  # the file's have no width


def test_e3sm_sizes_are_in_cloud_and_gaps_are_recorded(models):
    e3sm = xr.load_dataset(models / "e3sm_columns.nc")
    result = e3sm.iceoptics.optics("hong2009_fu", wavelength="0.55 um")
    known = (e3sm.FREQI > 1e-3) & (e3sm.AREI > 0)
    assert_allclose(
        result.effective_diameter.where(known),
        2e-6 * 500 / 917 * (e3sm.AREI / e3sm.FREQI).where(known),
        rtol=1e-5,
    )
    assert (result.ice_fraction_size_filled > 0).any()
    assert_allclose(result.area, e3sm.area)
    assert e3sm.iceoptics.inputs().solar_irradiance.min() > 1300  # not the file's -1


def test_ecrad_layout_gives_the_reference_inputs(models, ifs_columns):
    ours = xr.load_dataset(models / "ifs_meridian.nc").iceoptics.inputs()
    for role in (
        "ice",
        "ozone",
        "pressure",
        "temperature",
        "overlap_parameter",
        "cos_solar_zenith",
    ):
        assert_allclose(ours[role], ifs_columns[role], rtol=1e-6)
    assert ours.surface_albedo.dims == ours.surface_emissivity.dims == ("column",)
