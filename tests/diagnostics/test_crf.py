import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xcloudoptics as xco
from tests.support import field, random_columns

BOUNDARY = [
    "rsdt",
    "rsut",
    "rsutcs",
    "rlut",
    "rlutcs",
    "rsds",
    "rsdscs",
    "rsus",
    "rsuscs",
    "rlds",
    "rldscs",
    "rlus",
    "rluscs",
]
FORCING = [f"crf_{part}_{place}" for part in ("sw", "lw", "net") for place in ("toa", "atm", "sfc")]


def with_clouds(fractions, in_cloud=2e-5):
    """One column with ice in layers 7 and 8 only."""
    air = random_columns(columns=1).isel(column=0)
    fraction = np.zeros(20)
    fraction[7:9] = fractions
    return air.assign(
        cloud_fraction=field("level", fraction, "1"),
        ice=field("level", fraction * in_cloud, "1"),
        liquid=field("level", 0 * fraction, "1"),
    )


def test_forcing_is_the_change_in_net_flux():
    result = random_columns().iceoptics.crf()
    assert_allclose(result.crf_sw_toa, result.rsutcs - result.rsut, atol=1e-9)
    assert_allclose(result.crf_lw_toa, result.rlutcs - result.rlut, atol=1e-9)
    assert_allclose(
        result.crf_lw_sfc, result.rlds - result.rlus - result.rldscs + result.rluscs, atol=1e-9
    )
    assert_allclose(
        result.crf_net_atm, result.crf_sw_toa + result.crf_lw_toa - result.crf_net_sfc, atol=1e-9
    )
    assert (result.crf_lw_toa > 0).all()


def test_the_surface_by_hand():
    air = random_columns()
    result = air.iceoptics.crf(surface_emissivity=0.9)
    assert_allclose(result.rsdt, 1361 * air.cos_solar_zenith, rtol=1e-6)
    assert_allclose(result.rsus, air.surface_albedo * result.rsds, rtol=1e-6)
    assert_allclose(
        result.rlus, 0.9 * 5.670374e-8 * air.surface_temperature**4 + 0.1 * result.rlds, rtol=5e-4
    )


@pytest.mark.parametrize(
    ("overlap", "both"),
    [
        ({"overlap": "maximum-random"}, 0.3),
        ({"overlap": "random"}, 0.18),
        ({"overlap_parameter": 0.25}, 0.21),
    ],
)
def test_overlap_against_independent_columns(overlap, both):
    # With no scattering and a black surface, outgoing flux is linear in the four kinds of column.
    options = {"fractional_std": 0, "longwave_scattering": False, "surface_emissivity": 1}
    shares = {(1, 1): both, (1, 0): 0.6 - both, (0, 1): 0.3 - both, (0, 0): 0.1 + both}
    expected = sum(
        share * with_clouds(kind).iceoptics.crf(**options)[["rlut", "rlds"]]
        for kind, share in shares.items()
    )
    result = with_clouds([0.6, 0.3]).iceoptics.crf(**options, **overlap)
    assert_allclose([result.rlut, result.rlds], [expected.rlut, expected.rlds], rtol=1e-6)


def test_variability_against_independent_columns():
    options = {"longwave_scattering": False, "surface_emissivity": 1, "overlap": "maximum-random"}
    thin = 0.025 + 0.975 * np.exp(-1.75)  # fractional_std = 1
    halves = [
        with_clouds([1, 1], 2e-5 * s).iceoptics.crf("fu1996", fractional_std=0, **options).rlut
        for s in (thin, 2 - thin)
    ]
    result = with_clouds([1, 1]).iceoptics.crf("fu1996", fractional_std=1, **options)
    assert result.rlut == pytest.approx(np.mean(halves), rel=1e-6)


def test_without_longwave_scattering_only_absorption_counts():
    air = with_clouds([1, 1])
    schemes = ["ebert_curry1992", "hong2009_eb"]
    scattering, absorbing = (
        air.iceoptics.crf(schemes, longwave_scattering=s) for s in (True, False)
    )
    assert_array_equal(scattering.rsut, absorbing.rsut)
    assert absorbing.rlut[0] == pytest.approx(scattering.rlut[0].item(), abs=1e-4)
    assert absorbing.rlut[1] > scattering.rlut[1] + 0.5


def test_a_list_gives_what_single_calls_give(example):
    names = ["baran2016", "edwards2007", "hong2009_chou"]
    options = {"profiles": True, "ice_only": True}
    together = example.iceoptics.crf(names, **options)
    for name in names:
        xr.testing.assert_equal(
            together.sel(scheme=name, drop=True), example.iceoptics.crf(name, **options)
        )


def test_ice_only_is_all_cloud_minus_the_sky_without_ice():
    air = random_columns()
    air["liquid"] = air.liquid + 1e-20 * (air.ice > 0)  # keeps the same clouds without the ice
    result, no_ice = air.iceoptics.crf(ice_only=True), air.iceoptics.crf(ice=0)
    for name in FORCING:
        assert_allclose(result[f"ice_{name}"], result[name] - no_ice[name], atol=1e-6)
    assert (air.iceoptics.crf(ice=0, ice_only=True).ice_crf_net_toa == 0).all()


def test_with_no_cloud_fraction_condensate_is_overcast_and_uniform():
    air = with_clouds([1, 1])
    assumed = air.drop_vars(["cloud_fraction", "fractional_std"]).iceoptics.crf()
    assert_array_equal(assumed.crf_net_toa, air.iceoptics.crf(fractional_std=0).crf_net_toa)


def test_ice_outside_cloud_is_left_out_and_recorded():
    air = with_clouds([1, 1])
    result = air.iceoptics.crf(cloud_fraction=1e-7)
    assert (result.crf_net_toa, result.ice_fraction_outside_cloud) == (0, 1)
    assert air.iceoptics.crf().ice_fraction_outside_cloud == 0


@pytest.mark.parametrize(
    "role",
    ["ice", "temperature", "ozone", "pressure_interfaces", "surface_albedo", "cos_solar_zenith"],
)
def test_a_missing_value_spoils_its_own_column_only(role):
    air = random_columns()
    expected = air.iceoptics.crf("fu1996", profiles=True)
    air[role][(2, 5)[: air[role].ndim]] = np.nan
    result = air.iceoptics.crf("fu1996", profiles=True)
    for name in [*BOUNDARY, *FORCING, "rlu", "tntrs"]:
        assert result[name][2].isnull().all()
        assert_array_equal(result[name].drop_isel(column=2), expected[name].drop_isel(column=2))


def test_out_of_range_nan_spoils_only_that_scheme():
    air = random_columns()
    air.effective_diameter[1] = 200e-6
    result = air.iceoptics.crf(["edwards2007", "hong2009_fu"], out_of_range="nan")
    assert_array_equal(np.argwhere(result.rsut.isnull().values), [[0, 1]])
    with pytest.raises(xco.InputError, match="edwards2007 is fitted for"):
        air.iceoptics.crf("edwards2007", out_of_range="raise")


@pytest.mark.parametrize("cosine", [-0.5, 0, 1e-9, 1e-3, 1])
@pytest.mark.parametrize("streams", [None, 4])
def test_extreme_clouds_and_suns_stay_physical(cosine, streams):
    air = random_columns()
    air["ice"] = field(air.ice.dims, np.full(air.ice.shape, 0.1), "1")
    air["cloud_fraction"] = field(air.ice.dims, np.tile([2e-6, 1, 0.5, 1 - 1e-8], (6, 5)), "1")
    result = air.iceoptics.crf(
        "edwards2007",
        cos_solar_zenith=cosine,
        surface_albedo=1,
        effective_diameter="1 um",
        streams=streams,
        profiles=True,
    )
    assert all(np.isfinite(result[name]).all() for name in result.data_vars)
    assert ((result.rsut >= 0) & (result.rsut <= result.rsdt * (1 + 1e-6))).all()
    assert_allclose(result.rsdt, 1361 * max(cosine, 0), rtol=1e-6)


def test_hongs_test_bed():
    # ecRad's results for hong2009_fu at D_e = 60 um.
    shortwave = [-5, -15, -41, -87, -113, -130, -148, -192]
    longwave = [12, 32, 82, 133, 144, 147, 148, 149]
    result = xco.crf_sensitivity(
        ["hong2009_fu", "hong2009_eb", "hong2009_chou"], effective_diameter="60 um"
    )
    assert result.crf_sw_toa.dims == ("scheme", "optical_depth", "effective_diameter")
    # The bounds are the figures in docs/validation.md.
    for name, expected, bounds in (
        ("crf_sw_toa", shortwave, [1.6, 3.0]),
        ("crf_lw_toa", longwave, [0.8, 0.8]),
    ):
        values = result[name].squeeze().values
        assert np.isfinite(values).all()
        worst, spread = np.abs(values[0] - expected).max(), np.ptp(values, axis=0).max()
        print(f"\n{name}: {worst:.1f} from ecRad, spread {spread:.1f}")
        assert np.less_equal(np.round([worst, spread], 1), bounds).all()


def test_options_of_the_test_bed():
    def forcing(**options):
        return xco.crf_sensitivity(optical_depth=1, effective_diameter="60 um", **options).squeeze()

    usual = forcing()
    assert forcing(daylight_hours=24).crf_sw_toa == pytest.approx(
        2 * usual.crf_sw_toa.item(), rel=1e-5
    )
    assert forcing(cloud_base="6.5 km", cloud_top="8 km").crf_lw_toa < usual.crf_lw_toa - 20
    assert forcing(atmosphere="subarctic_winter").crf_lw_toa < usual.crf_lw_toa - 20
    assert forcing(surface_albedo=0.8).crf_sw_toa > usual.crf_sw_toa + 20
    with pytest.raises(xco.InputError, match='"11 km"'):
        forcing(cloud_base=11, cloud_top=12)


def test_a_retrieved_cloud_has_its_optical_depth_in_the_nearest_layer(example):
    depth = xr.DataArray([0, 2, 10, np.nan], {"pixel": list("abcd")})
    radius = xr.DataArray([np.nan, 20, 40, 30], dims="pixel", attrs={"units": "um"})
    top = xr.DataArray([np.nan, 260, 410, 300], dims="pixel", attrs={"units": "hPa"})
    profile = example.isel(time=0, lat=1, lon=0)
    cloud = xco.retrieved_cloud(depth, radius, top, profile)
    optics = cloud.iceoptics.optics("hong2009_fu", wavelength="0.55 um")
    assert_allclose(optics.column_optical_depth, depth, rtol=0.01)
    assert_allclose(optics.ice_water_path[1], 2 / 3 * 917 * 20e-6 * 2)
    assert_array_equal(optics.optical_depth.sel(pixel=["b", "c"]).idxmax("plev"), [250, 400])
    forcing = cloud.iceoptics.crf("hong2009_fu").crf_lw_toa
    assert forcing[0] == 0
    assert_array_equal(forcing > 10, [False, True, True, False])
    matched = xco.retrieved_cloud(3, "30 um", "250 hPa", scheme="baran2016")
    assert matched.iceoptics.optics(
        "baran2016", wavelength="0.55 um"
    ).column_optical_depth == pytest.approx(3)
    with pytest.raises(xco.InputError, match='"250 hPa"'):
        xco.retrieved_cloud(3, "30 um", 250)
