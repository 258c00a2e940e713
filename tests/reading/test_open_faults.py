"""Input that is still misread. Each test holds the right behaviour."""

import numpy as np
import pandas as pd
import pytest

import xcloudoptics as xco
from tests.evaluation.samples import globe, with_fields
from tests.reading import samples as s
from xcloudoptics import InputError

pytestmark = pytest.mark.xfail(strict=True)


def right_or_named(run, expected, word, names=("rsdt",), **options):
    """The right value, unless a warning or an error names the cause."""
    try:
        found, message = s.with_warnings(s.crf, run, **options)
    except InputError as error:
        assert word in str(error)
        return
    if word not in message:
        s.assert_same(found, expected, names, atol=0.5)


def described(result):
    return repr(result.iceoptics.compare(variables="rsut"))


@pytest.mark.parametrize(("count", "freq", "whole"), [(31, "D", "MS"), (8, "3h", "D")])
def test_one_block_from_coarsen_is_right_or_named(count, freq, whole):
    run = s.means(count, freq).coarsen(time=count).mean()
    right_or_named(run, s.crf(s.means(1, whole)), "time_mean")


@pytest.mark.parametrize("hours", [5, 25])
def test_snapshots_of_cam_whose_spacing_does_not_divide_a_day_stay_snapshots(hours):
    clean = s.at(pd.date_range("2001-01-02", periods=4, freq=f"{hours}h"))
    right_or_named(s.cam_tape(clean, hours), s.crf(clean), "time_mean")


def test_snapshots_of_cam_that_start_off_the_hour_of_their_spacing_stay_snapshots():
    clean = s.at(pd.date_range("2001-01-02T03", periods=4, freq="6h"))
    right_or_named(s.cam_tape(clean, 6), s.crf(clean), "time_mean")


@pytest.mark.parametrize(("freq", "hours"), [("3h", 3), ("D", 24)])
def test_an_accumulation_with_bounds_and_no_cell_methods_is_divided_by_their_length(freq, hours):
    run = s.means(8, freq, dataset=s.flux(["2001-01-01"], 100.0 * 3600 * hours, "rsds", "J m-2"))
    del run.rsds.attrs["cell_methods"]
    assert s.statistic(run) == pytest.approx(100)


def test_a_monthly_sum_whose_bounds_were_selected_away_is_divided_by_its_month():
    run = s.means(2, dataset=s.flux(["2001-01-01"], 10.0 * 86400, "rsds", "J m-2"))
    run["rsds"] *= np.array([31, 28])[:, None, None]
    run.rsds.attrs["cell_methods"] = "time: sum"
    assert s.statistic(run.drop_vars("time_bnds")) == pytest.approx(10)


def test_totals_that_run_from_the_start_of_a_run_are_cured_by_their_period():
    stamps = pd.date_range("2001-01-01T06", periods=8, freq="6h")
    totals = s.flux(stamps, -240.0 * 3600 * 6 * np.arange(1, 9), "ttr", "J m**-2")
    assert s.statistic(totals, accumulation="48 h") == pytest.approx(240)


def test_three_hourly_totals_of_a_model_are_not_changed_by_the_references_period():
    model = s.means(8, "3h", dataset=s.flux(["2001-01-01"], 100.0 * 10800, "rsds", "J m-2"))
    model.rsds.attrs["cell_methods"] = "time: sum"
    era5 = s.flux(pd.date_range("2001-01-01T01", periods=24, freq="h"), 3.6e5, "ssrd", "J m**-2")
    assert s.statistic(model, era5, accumulation="1 h") == pytest.approx(100)


def test_one_variable_of_months_stamped_at_their_end_keeps_its_months():
    run = s.means(2)
    result = s.crf(run.assign_coords(time=run.time.copy(data=run.time_bnds[:, 1].values)))
    assert "2001-01 to 2001-02" in described(result[["rsut"]])


def test_daily_results_resampled_to_one_month_are_not_one_day():
    result = s.crf(s.at(pd.date_range("2001-01-01", periods=31)), time_mean="day")
    text, warning = s.with_warnings(described, result.resample(time="MS").mean())
    assert "1 month" in text or "time_mean" in warning


def test_monthly_results_resampled_to_one_year_are_not_january():
    year = s.crf(s.means(12))[["rsut"]].resample(time="YS").mean()
    text, warning = s.with_warnings(described, year)
    assert "2001-01 to 2001-12" in text or "time_mean" in warning


def test_months_of_the_release_resampled_to_seasons_are_not_single_months():
    result = s.opened(s.RELEASE / "crf_time_mean_month.nc").isel(time=[0, 1, 2] * 2)
    longer = result.assign_coords(time=pd.date_range("1959", periods=6, freq="MS"))
    text, warning = s.with_warnings(described, longer.resample(time="QS").mean())
    assert "1959-01 to 1959-06" in text or "time_mean" in warning


def test_zonal_mean_ozone_is_used_where_latitude_is_a_data_variable():
    cam = s.as_cam()
    profile = cam.O3.isel(ncol=0, drop=True)
    ozone = profile.expand_dims(latitude=[-80.0, 80.0])
    s.assert_same(
        s.crf(cam.drop_vars("O3"), ozone=ozone),
        s.crf(cam.assign(O3=s.like(cam.O3, profile, "mol/mol"))),
    )


def test_a_field_that_inherits_the_attributes_of_latitude_is_not_the_latitude():
    clean = s.cmip()
    weights = np.cos(np.radians(clean.lat)).broadcast_like(clean.ps)
    s.assert_same(s.crf(clean.assign(weights=weights)), s.crf(clean), ["rsdt"])


def test_a_flux_that_inherits_the_attributes_of_latitude_is_not_the_latitude():
    run = with_fields(globe(), rsut=200.0 * (abs(globe().lat) < 30))
    run["weights"] = np.cos(np.radians(run.lat)).broadcast_like(run.rsut)
    assert s.statistic(run) == pytest.approx(100)


def test_levels_sorted_back_without_their_reversed_coefficients_keep_their_pressures():
    run = s.as_cdo().isel(
        lev=slice(None, None, -1), nhym=slice(None, None, -1), nhyi=slice(None, None, -1)
    )
    s.assert_same(s.crf(run.sortby("lev")), s.crf(s.as_cdo()))


def test_levels_numbered_from_zero_and_cut_keep_their_pressures_or_are_named():
    run = s.as_cdo()
    expected = s.crf(run.isel(lev=slice(5, None)))
    run = run.assign_coords(lev=run.lev.copy(data=np.arange(37.0))).isel(lev=slice(5, None))
    right_or_named(run, expected, "'lev'", ["rlut"])


def test_a_mean_of_latitudes_by_coarsen_does_not_keep_its_narrow_bounds():
    grid = globe(10.0)
    run = with_fields(grid, rsut=200.0 * (abs(grid.lat) < 30))
    run["lat_bnds"] = ("lat", "bnds"), np.c_[grid.lat - 5, grid.lat + 5]
    run.lat.attrs["bounds"] = "lat_bnds"
    assert s.statistic(run.coarsen(lat=3).mean(), column="coverage") == pytest.approx(1)


def test_a_constant_that_only_the_later_file_has_is_not_given_to_the_earlier(tmp_path):
    first, second = s.at(["2001-01-02"]), s.at(["2002-01-02"])
    s.saved(first, tmp_path / "a.nc")
    s.saved(second.assign_coords(co2=((), 1120.0, {"units": "ppm"})), tmp_path / "b.nc")
    try:
        found = s.crf(s.opened(tmp_path))
    except InputError as error:
        assert "co2" in str(error)
    else:
        s.assert_same(found.isel(time=[0]), s.crf(first))


def test_a_later_file_that_is_in_cloud_is_refused(tmp_path):
    first, second = s.at(["2001-01-02"]), s.at(["2002-01-02"])
    second.cli.attrs["cell_methods"] = "area: mean where cloud"
    s.saved(first, tmp_path / "a.nc")
    s.saved(second, tmp_path / "b.nc")
    with pytest.raises(InputError, match="cli"):
        s.opened(tmp_path)


def test_a_later_file_keeps_its_own_undeclared_fill_value(tmp_path):
    first, second = s.flux(["2001-01-01"], 240.0, "rsut"), s.flux(["2001-01-02"], 240.0, "rsut")
    second.rsut[0, 0, 0], second.rsut.attrs["FillValue"] = 999.0, 999.0
    s.saved(first, tmp_path / "a.nc")
    s.saved(second, tmp_path / "b.nc")
    assert s.statistic(s.opened(tmp_path)) == pytest.approx(240)


def test_interface_temperatures_of_ckdmip_are_not_refused_for_moving_points(shared):
    path = shared / "data/ckdmip/ckdmip_evaluation1_concentrations_present_reduced.nc"
    with xco.open_dataset(path) as run, pytest.raises(InputError, match="temperature_hl"):
        s.statistic(run, variables="ta")


def test_an_earlier_result_in_the_folder_does_not_change_the_next(tmp_path):
    clean = s.cmip()
    s.saved(clean, tmp_path / "run.nc")
    s.saved(s.crf(clean, surface_albedo=0.9), tmp_path / "earlier.nc")
    s.assert_same(s.crf(s.opened(tmp_path)), s.crf(clean))


def test_a_standard_deviation_over_time_is_not_the_surface_temperature():
    clean = s.cmip()
    attrs = {"standard_name": "surface_temperature", "cell_methods": "time: standard_deviation"}
    s.assert_same(s.crf(clean.assign(ts_sd=s.like(clean.ps, 3, "K", **attrs))), s.crf(clean))


@pytest.mark.parametrize(
    ("layout", "names"), [(s.cmip, ["ap", "ap_bnds"]), (s.as_cdo, ["hyam", "hyai"])]
)
def test_the_flags_offered_for_wrong_pressure_units_cure_them(tmp_path, layout, names):
    run = layout()
    wrong = run.assign({name: run[name].copy(data=run[name].values / 100) for name in names})
    path = s.saved(wrong, tmp_path / "run.nc")
    flags = s.offered_flags("crf", path, "-o", tmp_path / "out.nc")
    s.assert_same(s.command_crf(path, *flags), s.crf(run))


def test_one_variable_of_hourly_means_stamped_at_their_end_keeps_its_hours():
    run = s.means(8, "3h")
    result = s.crf(run.assign_coords(time=run.time.copy(data=run.time_bnds[:, 1].values)))
    assert s.statistic(result[["rsdt"]].isel(time=[1, 2]), result, "rmse") == pytest.approx(0)


def test_single_hours_of_sunlight_are_not_taken_for_running_totals():
    stamps = pd.date_range("2001-01-01T01", periods=12, freq="h")
    hours = s.flux(stamps, 3600 * (100.0 + 20 * np.arange(12)), "ssrd", "J m**-2")
    with pytest.raises(InputError, match="accumulation"):
        s.statistic(hours, accumulation="12 h")


def test_a_selection_of_running_totals_is_not_taken_for_single_hours():
    """A region has no global mean to check, and a weak flux stays within its limits."""
    stamps = pd.date_range("2001-01-01T03", periods=8, freq="3h")
    totals = s.flux(stamps, 60.0 * 3600 * ((stamps.hour - 1) % 12 + 1), "ssrd", "J m**-2")
    assert s.statistic(totals.isel(lat=[1, 2], lon=[0, 1])) == pytest.approx(60)


@pytest.mark.parametrize("dim", ["time", "lat"])
def test_a_role_is_selected_at_the_scalar_coordinate_of_the_dataset(dim):
    run = s.at(["2001-01-01", "2001-01-01T12"])
    run.ta[1] += 5
    s.assert_same(s.crf(run.isel({dim: 1}), temperature=run.ta), s.crf(run).isel({dim: 1}))


@pytest.mark.parametrize("dim", ["time", "lat"])
def test_a_role_whose_scalar_coordinate_is_not_the_datasets_is_not_used_in_silence(dim):
    run = s.at(["2001-01-01", "2001-07-01"])
    run.ta[1] += 5
    here = run.isel({dim: 1})
    right_or_named(here, s.crf(here), repr(dim), ["rlut"], temperature=run.ta.isel({dim: 0}))


def test_a_cdo_climatology_of_months_without_bounds_gets_the_sun_of_each_month(tmp_path):
    run = s.means(24).drop_vars("time_bnds")
    del run.time.attrs["bounds"]
    found = s.crf(s.opened(s.cdo("ymonmean", run, tmp_path)))
    s.assert_same(found, s.crf(s.means(12)), ["rsdt"], atol=2)
