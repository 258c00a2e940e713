"""Seasons, series of the global mean, regions, and year-to-year variability."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import ttest_ind

import xcloudoptics as xco
from tests.evaluation.samples import dated, globe, monthly, noise, with_fields
from tests.support import nothing_computed, run_cli

BOX = (-30, 60, 0, 30)


def years(count, seed, start="2001-01-01", mean=240.0, step=30.0):
    grid = dated(globe(step), start, 12 * count)
    return with_fields(grid, rlut=noise(grid, seed, mean))


def by_region(model, reference=None, **options):
    return model.iceoptics.compare(reference, **options).regional.set_index("region")


@pytest.mark.parametrize("options", [{}, {"grid": 60}, {"period": "climatology"}])
def test_each_season_is_what_a_comparison_of_that_season_gives(options):
    model, reference = years(2, 0), years(2, 1, step=20)
    reference["rlut"] = reference.rlut.where((reference.lat < 50) | (reference.time.dt.month > 3))
    seasonal = model.iceoptics.compare(reference, **options).seasonal
    for season in ("DJF", "MAM", "JJA", "SON"):
        found = seasonal[seasonal.season == season].drop(columns="season").reset_index(drop=True)
        alone = model.iceoptics.compare(reference, season=season, **options).regional
        pd.testing.assert_frame_equal(found, alone, rtol=1e-9)


def test_a_season_needs_all_its_months():
    model = years(1, 0).isel(time=slice(0, 7))
    assert set(model.iceoptics.compare().seasonal.season) == {"MAM"}
    snapshot = model.isel(time=[0]).iceoptics.compare()
    assert snapshot.seasonal.empty and not snapshot.annual_cycle and not snapshot.time_series
    for draw in (snapshot.plot.seasons, snapshot.plot.annual_cycle, snapshot.plot.time_series):
        with pytest.raises(xco.InputError, match="rlut has no"):
            draw()


def test_seasons_and_regions_agree_with_cdo(tmp_path):
    if not shutil.which("cdo"):
        pytest.skip("CDO is not installed")
    model = years(2, 0, step=3)
    model["rlut"] = model.rlut + 40 * np.cos(np.radians(model.lat + 9 * model.time.dt.month))
    model.rlut.attrs = {"units": "W m-2"}
    plain = model.reset_coords("time_bnds").transpose("time", ...)
    plain.to_netcdf(tmp_path / "model.nc", format="NETCDF3_64BIT")
    table = model.iceoptics.compare(regions={"box": BOX}).seasonal.set_index(["season", "region"])
    boxes = {"global": "0,360,-90,90", "tropics": "0,360,-30,30", "box": "-30,60,0,30"}
    for season, days in (("DJF", 180), ("JJA", 184)):
        for region, box in boxes.items():
            words = f"-outputf,%.6f -fldmean -divc,{days} -timsum -muldpm -selseason,{season}"
            command = ["cdo", "-s", "-L", *words.split(), f"-sellonlatbox,{box}", "model.nc"]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
            print(f"{season} {region}: {table.model[season, region] - float(done.stdout):.4f}")
            assert table.model[season, region] == pytest.approx(float(done.stdout), abs=0.03)


def test_the_annual_cycle_and_time_series_are_global_means():
    grid = dated(globe(), count=24)
    north = xr.where(grid.lat > 30, 8, 0)  # on a quarter of the globe
    model = with_fields(
        grid, rlut=200 + grid.time.dt.month + 10 * (grid.time.dt.year - 2001) + north
    )
    comparison = model.iceoptics.compare(with_fields(grid, rlut=200))
    cycle, series = comparison.annual_cycle["rlut"], comparison.time_series["rlut"]
    assert_allclose(cycle.difference.squeeze(), np.arange(1, 13) + 5 + 2)
    assert list(series.time.values[[0, -1]]) == ["2001-01", "2002-12"]
    assert_allclose(series.model.squeeze(), 202 + np.r_[1:13, 11:23])
    assert_allclose(comparison.plot.annual_cycle().axes[1].lines[0].get_ydata(), np.arange(8, 20))
    assert comparison.plot.time_series().axes[0].get_xticklabels()[0].get_text() == "2001-01"
    other_years = model.iceoptics.compare(years(1, 0, "1990-01-01"), period="climatology")
    assert other_years.annual_cycle and not other_years.time_series


@pytest.mark.parametrize(
    ("start", "options"), [("2001-01-01", {}), ("1850-01-01", {"period": "climatology"})]
)
def test_marks_are_welchs_test_of_annual_means(start, options):
    model, reference = years(5, 0, mean=244), years(5, 1, start)

    def annual(run):
        days = run.time.dt.days_in_month
        return (run.rlut * days).groupby("time.year").sum() / days.groupby("time.year").sum()

    test = ttest_ind(annual(model), annual(reference), axis=-1, equal_var=False)
    low, high = test.confidence_interval()
    comparison = model.iceoptics.compare(reference, **options)
    field = comparison.fields["rlut"].squeeze()
    assert_allclose(field.variability, (high - low) / 2, rtol=1e-6)
    assert 10 < field.significant.sum() < 62
    assert (field.significant.values != (test.pvalue < 0.05)).sum() == 0
    dots = comparison.plot.maps().axes[0].collections[1].get_offsets()
    assert field.significant.sel(
        lon=xr.DataArray(dots[:, 0]), lat=xr.DataArray(dots[:, 1]), method="nearest"
    ).all()
    assert len(dots) == 36 * field.significant.sum()


def test_a_winter_keeps_its_december_and_short_runs_are_not_marked():
    grid = dated(globe(), count=48)
    winter = grid.time.dt.year + (grid.time.dt.month == 12)
    model, reference = (with_fields(grid, rlut=240 + sign * (winter - 2003)) for sign in (1, -1))
    field = model.iceoptics.compare(reference, season="DJF").fields["rlut"]
    # Three whole winters of variance 1 on each side, and Student's 2.776 for 4 degrees of freedom.
    assert_allclose(field.variability, 2.776 * np.sqrt(2 / 3), rtol=1e-3)
    assert "significant" not in years(2, 0).iceoptics.compare(years(2, 1)).fields["rlut"]
    same = years(3, 0).iceoptics.compare(years(3, 0)).fields["rlut"]
    assert not same.significant.any()


def test_land_and_sea_are_the_models_or_else_todays():
    grid = globe(5)
    plain = with_fields(grid, rlut=240 + 10 * (grid.lat > 0))
    today = by_region(plain)
    assert today.model["land"] == pytest.approx(246.7, abs=0.2)  # two thirds of land are northern
    assert today.model["sea"] == pytest.approx(244.3, abs=0.2)
    assert_allclose(today.coverage[["land", "sea"]], 1)
    own = plain.assign(sftlf=(100.0 * (plain.rlut < 245)).assign_attrs(units="%"))
    for table in (by_region(own), by_region(plain, regions={"land": plain.rlut < 245})):
        assert_allclose(table.model[["land", "sea"]], [240, 250])


def test_a_box_and_a_mask_of_it_on_another_grid_agree():
    model, reference, fine = years(1, 0), years(1, 1), globe(10, west=-180)
    mask = (fine.lat > 0) & (fine.lat < 30) & (fine.lon > -30) & (fine.lon < 60)
    regions = {"box": BOX, "mask": mask.chunk(), "cut": mask.where(mask, drop=True)}
    with nothing_computed():
        comparison = model.iceoptics.compare(reference, regions=regions)
    table = comparison.regional.set_index("region")[["bias", "rmse", "coverage"]]
    cells = comparison.fields["rlut"].difference.sel(lat=15, lon=[345, 15, 45])
    for name in regions:
        assert_allclose(table.loc[name], [cells.mean(), np.sqrt((cells**2).mean()), 1])


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ([BOX], "a name and a box"),
        ({"a": (0, 10, 30, 20)}, "neither a box nor a mask"),
        ({"a": "0123"}, "neither a box nor a mask"),
        ({"global": BOX}, "Choose another"),
        ({"a": xr.DataArray([[1, 0]])}, "has no grid"),
        ({"a": monthly(rlut=1).rlut}, "further dimension 'time'"),
        ({"a": with_fields(globe(), "1", rlut=7).rlut}, "runs from 7 to 7"),
    ],
)
def test_a_wrong_region_is_refused(regions, message):
    with pytest.raises(xco.InputError, match=message):
        by_region(monthly(rlut=240), regions=regions)


def test_the_command_takes_boxes_and_masks(tmp_path):
    model = with_fields(dated(globe()), rlut=240 + globe().lat / 15)
    model.to_netcdf(tmp_path / "model.nc")
    (model.rlut.isel(time=0, drop=True) > 244).astype("i1").rename("cap").to_netcdf(
        tmp_path / "m.nc"
    )
    words = ["compare", tmp_path / "model.nc", "--box", "sahel", *BOX, "--mask", "cap"]
    done = run_cli(*words, tmp_path / "m.nc", "--seasonal-csv", tmp_path / "s.csv")
    assert "241.00" in done.stdout and "245.00" in done.stdout
    assert (
        pd.read_csv(tmp_path / "s.csv").query("region == 'cap'").model.round().tolist() == [245] * 4
    )
    assert "holds cap" in run_cli(*words, f"{tmp_path / 'm.nc'}:other").stderr
    refused = run_cli(*words, tmp_path / "m.nc", "--csv", tmp_path / "m.nc", "--overwrite")
    assert "is an input" in refused.stderr
