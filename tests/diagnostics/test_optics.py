import warnings

import numpy as np
import pint
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xcloudoptics as xco
from tests.support import GRAVITY, cells, field, random_columns

PROPERTIES = ["optical_depth", "single_scattering_albedo", "asymmetry_factor"]
VISIBLE = {"wavelength": "0.55 um"}


def test_only_ice_temperature_size_and_levels_are_needed():
    cloud = xr.Dataset(
        {
            "q_i": field("lev", [0, 1e-5, -1e-11], "kg/kg"),
            "T": field("lev", [220, 230, 250], "K"),
            "D_e": field("lev", [0, 50, np.nan], "Micron"),
        },
        {"lev": field("lev", [100, 200, 400], "hPa")},
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = cloud.iceoptics.optics("hong2009_eb", **VISIBLE)
    path = 1e-5 * 2e4 * (2**0.5 - 2**-0.5) / GRAVITY
    extinction = 1e3 * (-4.85012e-5 + 3.28130 / 50 - 0.276091 / 50**2)  # Table A1
    assert_allclose(result.optical_depth, [0, extinction * path, 0])
    assert_allclose([result.column_optical_depth, result.ice_water_path], [extinction * path, path])
    assert all(np.isfinite(result[name]).all() for name in PROPERTIES)


def test_bands_follow_the_schemes_table():
    result = cells().iceoptics.optics("baran2014")
    assert result.spectral_region.values.tolist() == ["sw"] * 6 + ["lw"] * 9
    assert_allclose(result.wavelength_min[[0, 6]], [0.2e-6, 25e-6])
    assert (
        cells().iceoptics.optics(bands="lw").optical_depth.values.tolist()
        == result.optical_depth[6:].values.tolist()
    )
    assert not {"effective_diameter", "size_out_of_range", "delta_transmission"} & set(result)


def test_out_of_range_policies():
    cloud = cells([1e-5, 1e-5, 1e-5, 0], [170, 340, 3.5, 900])
    results = {
        p: cloud.iceoptics.optics("edwards2007", out_of_range=p, **VISIBLE).squeeze()
        for p in ("hold", "clip", "nan")
    }
    edge, smallest = (
        results["hold"].isel(cell=0),
        cells(1e-5, 7).iceoptics.optics("edwards2007", **VISIBLE).squeeze(),
    )
    assert_allclose(
        results["hold"].optical_depth[1:], [edge.optical_depth / 2, smallest.optical_depth * 2, 0]
    )
    assert_allclose(
        results["clip"].optical_depth[1:], [edge.optical_depth, smallest.optical_depth, 0]
    )
    for name in PROPERTIES[1:]:
        assert_allclose(results["hold"][name][1:3], [edge[name], smallest[name]])
    for name in PROPERTIES:
        assert_array_equal(results["nan"][name].isnull(), [False, True, True, False])
    assert_array_equal(results["hold"].size_out_of_range, [False, True, True, False])
    assert_array_equal(results["hold"].ice_fraction_out_of_range, [0, 1, 1, 0])
    assert_allclose(results["clip"].effective_diameter[1], 340e-6)
    with pytest.raises(xco.InputError, match="340 um, but edwards2007 is fitted for 7 to 170 um"):
        cloud.iceoptics.optics("edwards2007", out_of_range="raise")
    assert (
        cloud.isel(cell=[0, 3])
        .iceoptics.optics("edwards2007", out_of_range="raise")
        .notnull()
        .all()
    )


def test_a_fit_in_mixing_ratio_takes_the_in_cloud_value():
    partial = cells(1e-5).iceoptics.optics(cloud_fraction=0.1)
    within = cells(1e-5).iceoptics.optics(cloud_fraction=0.1, in_cloud=True)
    overcast = cells(1e-4).iceoptics.optics()
    assert_allclose(partial.asymmetry_factor, overcast.asymmetry_factor)
    assert_allclose(partial.optical_depth, overcast.optical_depth / 10)
    assert_allclose(within.optical_depth, overcast.optical_depth)
    assert "standard_name" not in within.column_optical_depth.attrs


@pytest.mark.parametrize("role", ["ice", "temperature", "cloud_fraction", "pressure"])
def test_a_missing_value_spoils_its_own_cell_only(example, role):
    name = {"ice": "cli", "temperature": "ta", "cloud_fraction": "cl", "pressure": "pfull"}[role]
    example["pfull"] = example.plev.broadcast_like(example.cli).astype(float)
    gap = xr.zeros_like(example.cli, bool)
    gap[0, 20, 1, 2] = True
    result = example.assign({name: example[name].where(~gap)}).iceoptics.optics("fu1996", **VISIBLE)
    for quantity in PROPERTIES:
        assert_array_equal(result[quantity].isnull(), gap)
    assert_array_equal(result.column_optical_depth.isnull(), gap.any("plev"))


def test_gaps_in_size_are_filled_and_recorded():
    result = cells(1e-5, [0, np.nan, 60]).iceoptics.optics("edwards2007", **VISIBLE).squeeze()
    diagnosed = cells().iceoptics.inputs(effective_diameter="edwards2007").effective_diameter.item()
    assert_allclose(result.effective_diameter, [diagnosed, diagnosed, 60e-6])
    assert_array_equal(result.ice_fraction_size_filled, [1, 1, 0])
    assert "edwards2007 where that is 0 or missing" in result.attrs["effective_diameter_source"]


def test_every_way_to_give_a_role():
    cloud = cells(diameter_um=30).assign(mine=field((), 0.05, "mm"))
    expected = cells(diameter_um=50).iceoptics.optics("fu1996").optical_depth
    sizes = [
        "mine",
        cloud.mine,
        "50 um",
        "50um",
        "5e-5",
        5e-5,
        pint.UnitRegistry().Quantity(50, "micrometer"),
    ]
    for roles in [*({"effective_diameter": size} for size in sizes), {"effective_radius": "25 um"}]:
        assert_allclose(cloud.iceoptics.optics("fu1996", **roles).optical_depth, expected)


def test_a_role_can_add_a_dimension():
    sizes = xr.DataArray([30.0, 60], {"size": [30, 60]}, attrs={"units": "um"})
    result = cells().iceoptics.optics("fu1996", effective_diameter=sizes, **VISIBLE).optical_depth
    assert_allclose(
        result.sel(size=60), cells().iceoptics.optics("fu1996", **VISIBLE).optical_depth
    )


def test_results_keep_the_inputs_layout(example):
    example["lat_bnds"] = (("lat", "bnds"), example.lat.values[:, None] + [-1, 1])
    example.lat.attrs["bounds"] = "lat_bnds"
    turned = example.transpose("lon", "plev", "time", "lat", ...).sortby("plev", ascending=False)
    result = turned.iceoptics.optics(["baran2014", "edwards2007"])
    assert result.optical_depth.dims == ("scheme", "band", "lon", "plev", "time", "lat")
    assert result.optical_depth.dtype == np.float32
    assert_array_equal(result.plev, turned.plev)
    assert_array_equal(result[result.lat.bounds], turned.lat_bnds)


def test_a_users_own_scheme_works_in_every_method():
    grey = xco.get_scheme("baran2014")
    doubled = xco.Scheme(
        "mine",
        "synthetic",
        tuple(
            type(fit)(
                fit.regions,
                fit.spectrum,
                fit.predictor,
                fit.valid,
                2 * fit.a,
                2 * fit.b,
                fit.c,
                fit.d,
            )
            for fit in grey.fits
        ),
    )
    air = random_columns()
    assert_allclose(
        air.iceoptics.optics(doubled).optical_depth, 2 * air.iceoptics.optics(grey).optical_depth
    )
    assert (air.iceoptics.crf(doubled).rlut < air.iceoptics.crf(grey).rlut).all()
