import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgba

import xcloudoptics as xco
from tests.evaluation.samples import globe, on_levels, two_schemes, with_fields


@pytest.fixture(scope="module")
def plot():
    model, reference = two_schemes()
    return model.iceoptics.compare(reference).plot


def drawn(axis):
    return axis.collections[0].get_array()


def test_maps_show_differences_on_one_centred_scale_with_the_rmse(plot):
    first, second, bar = plot.maps("rlut").axes
    assert second.get_title() == "second\nbias 2.00, RMSE 2.00 W m⁻²"
    assert np.asarray(drawn(second)) == pytest.approx(2)
    assert drawn(first)[-1, 0] == pytest.approx(20 * np.sin(np.radians(75)))
    edges = first.collections[0].norm.boundaries
    assert edges == pytest.approx(-edges[::-1]) and bar.get_ylabel() == "W m⁻²"
    assert np.array_equal(edges, second.collections[0].norm.boundaries)


def test_the_coast_passes_cape_agulhas_and_no_open_ocean(plot):
    shore = np.concatenate([line.get_xydata() for line in plot().axes[0].lines])
    assert np.nanmin(np.hypot(*(shore - (20.0, -34.8)).T)) < 0.5
    assert np.nanmin(np.hypot(*(shore - (230, -40)).T)) > 10


def test_a_baseline_takes_the_place_of_the_reference(plot):
    axis, _ = plot.maps(baseline="second").axes
    assert axis.get_title().startswith("first\nbias -2.00")
    with pytest.raises(xco.InputError, match="there is first, second"):
        plot.maps(baseline="third")


def test_a_region_across_the_meridian_is_drawn_in_one_piece():
    grid = globe(10)
    region = with_fields(grid, rlut=200 + grid.lon / 10).sel(lon=[5, 15, 345, 355])
    axis, _ = region.iceoptics.compare().plot.maps().axes
    assert drawn(axis)[0].tolist() == [234.5, 235.5, 200.5, 201.5]


def test_zonal_means_show_each_scheme_the_reference_and_the_differences(plot):
    figure = plot.zonal_mean()
    _, differences = figure.axes
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == [
        "first",
        "second",
        "reference",
    ]
    assert differences.lines[1].get_ydata() == pytest.approx(2)


def test_a_section_has_pressure_falling_upward():
    grid = on_levels(globe(), [850, 500, 200])
    model, reference = (with_fields(grid, "K", ta=t) for t in (250 + grid.plev / 100, 250))
    plot = model.iceoptics.compare(reference).plot
    axis, bar = plot().axes
    assert axis.get_ylim() == pytest.approx((850, 200)) and bar.get_ylabel() == "K"
    assert drawn(axis)[:, 0].tolist() == pytest.approx([2, 5, 8.5])
    assert "bias 8.50" in plot.maps(level=850).axes[0].get_title()
    with pytest.raises(xco.InputError, match="not on 300 hPa, but on 850, 500, 200"):
        plot.maps(level=300)


def test_taylor_places_a_doubled_pattern_at_two(plot):
    first, second = (line.get_xydata()[0] for line in plot.taylor().axes[0].lines[-2:])
    assert [*first, *second] == pytest.approx([0, 2, 0, 1], abs=1e-6)


def test_a_histogram_weights_by_area(plot):
    """The rows from the equator to each pole hold 25, 18.3 and 6.7% of the globe."""
    shares = plot.histogram().axes[0].patches[0].get_data().values
    assert shares[shares > 0] == pytest.approx([6.7, 18.3, 25, 25, 18.3, 6.7], abs=0.01)


def test_a_figure_that_cannot_be_drawn_says_why(plot):
    model, reference = two_schemes()
    zonal = model.iceoptics.compare(reference.mean("lon", keep_attrs=True)).plot
    for draw, message in (
        (plot.section, "profiles=True"),
        (lambda: plot.maps("rsut"), "no 'rsut' among rlut"),
        (zonal.maps, "Use plot.zonal_mean"),
        (model.iceoptics.compare().plot.taylor, "needs a reference"),
        (model.iceoptics.compare().plot.histogram, "Pass a scheme as baseline"),
    ):
        with pytest.raises(xco.InputError, match=message):
            draw()


@pytest.fixture(scope="module")
def sensitivity():
    sizes = ["20 um", "100 um"]
    return xco.crf_sensitivity(
        ["hong2009_fu", "fu1996"], optical_depth=[1, 10], effective_diameter=sizes
    )


def test_hongs_contours_span_the_forcing_or_its_difference(sensitivity):
    one, other = (sensitivity.sel(scheme=name) for name in ("hong2009_fu", "fu1996"))
    for figure, expected in (
        (xco.plot_sensitivity(one), one.crf_lw_toa),
        (xco.plot_sensitivity(sensitivity, baseline="fu1996"), one.crf_lw_toa - other.crf_lw_toa),
    ):
        axis = figure.axes[1]
        assert axis.get_title() == "longwave, at the top"
        assert axis.get_xlim() == pytest.approx((20, 100))
        contours = axis.collections[0]
        assert (contours.zmin, contours.zmax) == pytest.approx(np.sort(expected, None)[[0, -1]])
    with pytest.raises(xco.InputError, match="Select one scheme"):
        xco.plot_sensitivity(sensitivity)


def test_hongs_histograms_count_the_columns_that_differ(sensitivity):
    values = xr.DataArray(
        [[0, 0, 0, 0, 0], [0, 1, 1, 1, -2]], {"scheme": ["a", "b"]}, ("scheme", "x")
    )
    result = xr.Dataset(dict.fromkeys(sensitivity.data_vars, values))
    shares = xco.plot_differences(result, baseline="a").axes[0].patches[0].get_data().values
    assert shares[shares > 0] == pytest.approx([25, 75])


def test_a_scheme_keeps_its_colour_and_a_pure_number_has_no_unit(example):
    name, schemes = "column_optical_depth", ["baran2014", "edwards2007", "fu1996"]
    result = example.iceoptics.optics(schemes, wavelength="0.55 um")
    plot = result.iceoptics.compare(variables=name).plot
    all_three, lines = (
        [line.get_color() for line in plot.zonal_mean(name, baseline=one).axes[0].lines]
        for one in (None, schemes[0])
    )
    histogram = plot.histogram(name, baseline=schemes[0]).axes[0]
    assert len(set(all_three)) == 3
    assert lines[:2] == all_three[1:]
    assert [one.get_edgecolor() for one in histogram.patches] == list(map(to_rgba, lines[:2]))
    assert histogram.get_xlabel() == "difference"
    assert len(plot.maps(name).axes[0].get_title().split()) == 3  # the scheme, "mean" and a number
