"""crf(..., streams=N)"""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcloudoptics as xco
from tests.reflectance import disort
from tests.support import GRAVITY, field, nothing_computed, random_columns, rms

OVERCAST = {"cloud_fraction": 1, "fractional_std": 0}


def test_clear_sky_is_close_to_line_by_line(shared):
    folder, name = shared / "data/ckdmip", "ckdmip_evaluation1_{}_present_reduced.nc"
    air, lw, sw = (
        xr.load_dataset(folder / name.format(part)).isel(column=slice(0, None, 5))
        for part in ("concentrations", "lw_fluxes", "sw_fluxes")
    )
    fluxes = air.iceoptics.crf(
        streams=8,
        ice=0,
        surface_temperature=air.temperature_hl.isel(half_level=-1),
        surface_albedo=0.15,
        surface_emissivity=1,
        solar_irradiance=1361,
        cos_solar_zenith=sw.mu0.item(2),
    )
    assert rms(fluxes.rlut - lw.flux_up_lw.isel(half_level=0)) < 1
    assert rms(fluxes.rlds - lw.flux_dn_lw.isel(half_level=-1)) < 1.5
    assert rms(fluxes.rsut - sw.flux_up_sw.isel(mu0=2, half_level=0)) < 1
    assert rms(fluxes.rsds - sw.flux_dn_sw.isel(mu0=2, half_level=-1)) < 1.5


def test_converges_and_stays_near_two_streams():
    columns = random_columns(columns=3).assign(cos_solar_zenith=0.6)
    two, some, many = (
        columns.iceoptics.crf(streams=streams, ice_only=True, **OVERCAST)
        for streams in (None, 16, 32)
    )
    for name in ("rsut", "rsds", "rlut", "rlds", "rsutcs", "rlutcs"):
        assert_allclose(some[name], many[name], rtol=1e-3)
        assert_allclose(two[name], many[name], rtol=0.1 if name.startswith("rs") else 0.03)
    assert many.attrs["streams"] == "32"
    assert abs(two.ice_crf_sw_toa - many.ice_crf_sw_toa).max() > 0.1


def test_grey_cloud_above_the_gases_matches_disort(tmp_path):
    dims = ("effective_radius", "wavenumber")
    grey = {
        "mass_extinction_coefficient": 1e4,
        "single_scattering_albedo": 0.8,
        "asymmetry_factor": 0.85,
    }
    xr.Dataset(
        {name: (dims, np.full((2, 2), value)) for name, value in grey.items()},
        {"effective_radius": [1e-6, 1e-3], "wavenumber": [1.0, 1e5]},
    ).to_netcdf(tmp_path / "grey.nc")
    column = random_columns(columns=1).isel(column=0)
    depth, base = 40, 0.5  # opaque, and over no more than half a pascal
    column.pressure_interfaces[1] = base
    column["ice"] = 0 * column.ice
    column.ice[0] = depth / 1e4 / (base / GRAVITY)
    column["temperature_interfaces"] = field("interface", [200] + [280] * 20, "K")
    result = column.iceoptics.crf(
        tmp_path / "grey.nc", streams=32, liquid=0, cos_solar_zenith=0.4, **OVERCAST
    )
    layer = [depth], [0.8], 0.85 ** np.arange(100)
    sunlight = disort.solar_fluxes(*layer, 0.4, 0.0, 64) * 1361 * 0.4
    heat = disort.thermal_fluxes(*layer, [200, 280], 280, 0.0, 64)
    assert_allclose([result.rsut, result.rlut], [sunlight[0, 0], heat[0, 0]], rtol=1e-3)


def test_lazy_and_independent_of_chunks_and_level_order():
    columns = random_columns(columns=4)
    columns.temperature[1, 3], columns.cos_solar_zenith[2] = np.nan, 0
    options = {"scheme": ["baran2016", "fu1996"], "streams": 8, "profiles": True, **OVERCAST}
    expected = columns.iceoptics.crf(**options)
    turn = {dim: slice(None, None, -1) for dim in ("level", "interface")}
    with nothing_computed():
        lazy = columns.isel(turn).chunk(column=3).iceoptics.crf(**options)
    xr.testing.assert_allclose(lazy.isel(turn).compute(), expected)
    assert expected.rlut.isnull().any("scheme").values.tolist() == [0, 1, 0, 0]
    assert (expected.rsut.isel(column=2) == 0).all()


def test_a_daily_mean_has_several_suns(example):
    column = example.isel(lat=1, lon=[0])
    two, many = (
        column.iceoptics.crf(streams=streams, time_mean="day", ice=0, liquid=0)
        for streams in (None, 8)
    )
    assert_allclose(many.rsdt, two.rsdt, rtol=1e-6)
    assert_allclose(many.rsds, two.rsds, rtol=0.005)
    assert many.crf_net_toa == 0


def test_default_inhomogeneity_is_dropped_aloud():
    columns = random_columns(columns=1).drop_vars("fractional_std")
    with pytest.warns(xco.AssumptionWarning, match="fractional_std: 0, as many streams"):
        columns.iceoptics.crf(streams=4, cloud_fraction=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"streams": 8, "fractional_std": 0}, "cloud_fraction=1"),
        ({"streams": 8, "cloud_fraction": 1}, "fractional_std=0"),
        ({"streams": 0}, "4 to 128"),
        ({"streams": 256}, "4 to 128"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(xco.InputError, match=message):
        random_columns(columns=1).iceoptics.crf(**options)
