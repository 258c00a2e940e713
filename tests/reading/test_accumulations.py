"""Energy in J m-2 becomes a flux over the period in which it was gathered."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.reading import samples as s
from xcloudoptics import InputError

HOUR = np.timedelta64(1, "h")


def running(step, cycle, count, units="J m**-2", start="2001-01-01"):
    """Totals of a steady 240 W m-2."""
    stamps = pd.date_range(start, periods=count + 1, freq=f"{step}h")[1:]
    return s.flux(stamps, -240.0 * 3600 * ((stamps.hour - 1) % cycle + 1), "ttr", units)


def forecasts(path, starts, steps, *, hourly):
    eccodes = pytest.importorskip("eccodes")
    grid = {
        "Ni": 6,
        "Nj": 3,
        "iDirectionIncrementInDegrees": 60,
        "jDirectionIncrementInDegrees": 60,
    }
    for corner, lat, lon in (("First", 60, 30), ("Last", -60, 330)):
        grid[f"latitudeOf{corner}GridPointInDegrees"] = lat
        grid[f"longitudeOf{corner}GridPointInDegrees"] = lon
    with path.open("wb") as file:
        for start in starts:
            for step in steps:
                message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
                keys = {"paramId": 179, "dataDate": 20010101, "dataTime": 100 * start}
                keys |= {"stepType": "accum", "stepRange": f"{step - 1 if hourly else 0}-{step}"}
                for key, value in (grid | keys).items():
                    eccodes.codes_set(message, key, value)
                total = -240.0 * 3600 * (1 if hourly else step)
                eccodes.codes_set_values(message, np.full(18, total))
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
    return path


@pytest.mark.parametrize(
    ("name", "units", "scale"), [("avg_tdswrf", "W m**-2", 1), ("tisr", "J m**-2", 3600)]
)
def test_an_hourly_flux_of_era5_covers_the_hour_before_its_stamp(name, units, scale):
    values = 330.0 + np.arange(24)
    model = s.means(24, "h", dataset=s.flux(["2001-01-01"], 0.0, "rsdt"))
    model["rsdt"] += values[:, None, None]
    era5 = s.flux(model.time_bnds[:, 1].values, scale * values, name, units)
    part = model.isel(time=slice(3, 9))
    assert s.statistic(part, era5.rename(time="valid_time"), "reference") == pytest.approx(335.5)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("step", "cycle", "units"),
    [(3, 12, "W m**-2 s"), (6, 12, "J m**-2"), (1, 24, "J m**-2")],
)
def test_running_totals_become_mean_fluxes(step, cycle, units, given):
    totals = running(step, cycle, 48 // step, units).chunk(time=3)
    options = {"accumulation": f"{cycle} h"} if given else {}
    assert s.statistic(totals, **options) == pytest.approx(240)


def test_running_totals_cut_in_mid_cycle_and_out_of_order_become_mean_fluxes():
    totals = running(3, 12, 16).isel(time=slice(None, 1, -1))
    assert s.statistic(totals, accumulation="12 h") == pytest.approx(240)


def test_the_accumulation_is_a_flag_too(tmp_path):
    path = s.saved(running(3, 12, 8), tmp_path / "interim.nc")
    assert s.command_compare(path, "--accumulation", "12 h").model == pytest.approx(240)


@pytest.mark.parametrize("accumulation", ["5 h", "24 h", "3 h"])
def test_a_wrong_accumulation_is_refused(accumulation):
    with pytest.raises(InputError, match="accumulation"):
        s.statistic(running(3, 12, 16), accumulation=accumulation)


@pytest.mark.parametrize("accumulation", ["24 h", "12 h"])
def test_single_hours_are_not_taken_for_running_totals(accumulation):
    with pytest.raises(InputError, match="accumulation"):
        s.statistic(running(1, 1, 48), accumulation=accumulation)


@pytest.mark.parametrize(("freq", "hours"), [("3h", 3), ("D", 24)])
def test_an_accumulation_with_bounds_is_divided_by_their_length(freq, hours):
    run = s.means(8, freq, dataset=s.flux(["2001-01-01"], 100.0 * 3600 * hours, "rsds", "J m-2"))
    run.rsds.attrs["cell_methods"] = "time: sum"
    assert s.statistic(run) == pytest.approx(100)


@pytest.mark.parametrize(
    ("operators", "options"), [("daysum", {}), ("daymean", {"accumulation": "1 h"})]
)
def test_hourly_totals_gathered_into_days_by_cdo_become_mean_fluxes(tmp_path, operators, options):
    hours = running(1, 1, 48, start="2000-12-31T23")
    days = s.opened(s.cdo(operators, hours, tmp_path))
    assert s.statistic(days, **options) == pytest.approx(240)


def test_hourly_totals_summed_into_days_need_and_take_their_period():
    days = running(1, 1, 48, start="2000-12-31T23").resample(time="D").sum()
    with pytest.raises(InputError, match="accumulation"):
        s.statistic(days)
    assert s.statistic(days, accumulation="24 h") == pytest.approx(240)


def test_overlapping_forecasts_of_totals_become_mean_fluxes():
    starts = pd.date_range("2001-01-01", periods=2, freq="12h")
    step = xr.DataArray(np.array([12, 24]) * HOUR, dims="step").astype("m8[ns]")
    run = s.flux(starts, -240.0 * 3600, "ttr", "J m**-2").assign_coords(step=step)
    run["ttr"] = (run.ttr * (run.step / HOUR)).assign_attrs(units="J m**-2")
    run.time.attrs["standard_name"] = "forecast_reference_time"
    assert s.statistic(run.assign_coords(valid_time=run.time + run.step)) == pytest.approx(240)
    assert s.statistic(run) == pytest.approx(240)


def test_running_totals_cut_in_mid_cycle_with_a_gap_become_mean_fluxes():
    stamps = pd.date_range("2001-01-01T03", periods=16, freq="3h")
    totals = s.flux(stamps, -240.0 * 3600 * ((stamps.hour - 1) % 12 + 1), "ttr", "J m**-2")
    assert s.statistic(totals.drop_isel(time=[0, 5])) == pytest.approx(240)


def test_running_totals_that_restart_at_other_hours_are_refused():
    stamps = pd.date_range("2001-01-01T09", periods=8, freq="3h")
    totals = s.flux(stamps, 200.0 * 3600 * ((stamps.hour - 7) % 12 + 1), "ssrd", "J m**-2")
    with pytest.raises(InputError, match="accumulation"):
        s.statistic(totals, accumulation="12 h")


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


def test_a_region_of_running_totals_is_warned_of_and_cured():
    """A region has no global mean to check, and a weak flux stays within its limits."""
    stamps = pd.date_range("2001-01-01T03", periods=8, freq="3h")
    totals = s.flux(stamps, 60.0 * 3600 * ((stamps.hour - 1) % 12 + 1), "ssrd", "J m**-2")
    region = totals.isel(lat=[1, 2], lon=[0, 1])
    assert 'accumulation="12 h"' in s.with_warnings(s.statistic, region)[1]
    assert s.statistic(region, accumulation="12 h") == pytest.approx(60)


@pytest.mark.parametrize(
    ("starts", "steps", "hourly"),
    [
        pytest.param((6, 18), range(1, 13), True, id="ERA5"),
        pytest.param((6,), (6,), True, id="ERA5, one hour"),
        pytest.param((0, 12), (3, 6, 9, 12), False, id="ERA-Interim"),
        pytest.param((0, 12), (12,), False, id="ERA-Interim, last step"),
        pytest.param((0,), (0, 6, 12, 24, 48), False, id="IFS"),
        pytest.param((6,), (3, 6, 9), False, id="IFS from 06 UTC"),
    ],
)
def test_totals_in_grib_become_mean_fluxes(tmp_path, starts, steps, hourly):
    path = forecasts(tmp_path / "ttr.grib", starts, steps, hourly=hourly)
    assert s.command_compare(path).model == pytest.approx(240, abs=0.01)
