"""Scattering tables, band averaging and combined schemes."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcloudoptics as xco
from tests.support import cells, field, random_columns
from xcloudoptics.schemes.registry import DROPLET_TABLE

PROPERTIES = ["optical_depth", "single_scattering_albedo", "asymmetry_factor"]


def synthetic_table():
    dims = ("effective_radius", "wavenumber")
    return xr.Dataset(
        {
            "mass_extinction_coefficient": field(dims, [[100, 120], [40, 60]], "m2 kg-1"),
            "single_scattering_albedo": field(dims, [[0.5, 1], [0.4, 0.9]], "1"),
            "asymmetry_factor": field(dims, [[0.9, 0.7], [0.95, 0.8]], "1"),
        },
        {
            "effective_radius": field("effective_radius", [1e-5, 3e-5], "m"),
            "wavenumber": field("wavenumber", [100, 39900], "cm-1"),
        },
    )


def respelled(table):
    table = table.isel(effective_radius=[1, 0], wavenumber=[1, 0]).transpose()
    table["mass_extinction_coefficient"] = table.mass_extinction_coefficient / 1000
    table.mass_extinction_coefficient.attrs["units"] = "m^2/g"
    return table.assign_coords(effective_radius=field("effective_radius", [30, 10], "microns"))


@pytest.mark.parametrize("spell", [lambda table: table, respelled])
def test_a_table_is_linear_in_size_and_wavenumber(tmp_path, spell):
    spell(synthetic_table()).to_netcdf(tmp_path / "mine.nc")
    result = cells(1e-3, 40).iceoptics.optics(tmp_path / "mine.nc", wavelength="0.5 um")
    assert_allclose([result[name].item() for name in PROPERTIES], [80, 0.7, 0.8375])
    assert result.attrs["scheme"] == "mine"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: table.drop_vars("asymmetry_factor"), "no variable 'asymmetry_factor'"),
        (lambda table: table.where(table.wavenumber > 200), "missing values"),
        (lambda table: table * 2, "single_scattering_albedo' runs from"),
        (
            lambda table: table.assign_coords(effective_radius=[10.0, 30.0]),
            "effective_radius' runs",
        ),
        (lambda table: table.isel(effective_radius=[0]), "two values or more"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, damage, message):
    damage(synthetic_table()).to_netcdf(tmp_path / "bad.nc")
    with pytest.raises(xco.InputError, match=message):
        xco.get_scheme(tmp_path / "bad.nc")


def test_a_table_is_read_again_when_it_changes(tmp_path):
    path = tmp_path / "mine.nc"
    synthetic_table().to_netcdf(path)
    before = cells().iceoptics.optics(path).asymmetry_factor
    synthetic_table().assign(asymmetry_factor=lambda t: t.asymmetry_factor / 2).to_netcdf(path)
    assert_allclose(cells().iceoptics.optics(path).asymmetry_factor, before / 2)


def test_our_droplets_agree_with_ecrads(ifs_columns, shared):
    theirs = ifs_columns.iceoptics.crf(
        liquid_scheme=shared / "data/optics/mie_droplet_scattering.nc"
    )
    ours = ifs_columns.iceoptics.crf()
    for name in ("crf_sw_toa", "crf_lw_toa", "crf_sw_sfc", "crf_lw_sfc"):
        assert_allclose(ours[name], theirs[name], rtol=0.01, atol=0.05)


def test_our_droplets_in_the_visible():
    # Large spheres: Q is a little over 2, nothing is absorbed, and g is near 0.86.
    result = cells(1e-3, 20).iceoptics.optics(DROPLET_TABLE, wavelength="0.55 um")
    assert 2.05 < result.optical_depth.item() * (4 / 3 * 1000 * 10e-6) < 2.15
    assert result.single_scattering_albedo.item() > 0.99999
    assert 0.85 < result.asymmetry_factor.item() < 0.87


@pytest.mark.parametrize(
    ("name", "band_set"),
    [
        ("fu1996", "rrtmg"),
        ("hong2009_chou", "hong2009_chou"),
        ("hong2009_eb", "eb"),
        ("edwards2007", "socrates"),
    ],
)
def test_averaging_onto_a_schemes_own_bands_changes_nothing(name, band_set):
    own, averaged = (cells().iceoptics.optics(name, bands=bands) for bands in (None, band_set))
    for quantity in PROPERTIES:
        assert_allclose(averaged[quantity], own[quantity])


def test_an_average_of_two_bands_by_hand():
    wavelength = np.linspace(0.25, 1.3, 200_001)
    planck = wavelength**-5 / np.expm1(14387.77 / (wavelength * 5777))
    share = (
        np.array([planck[wavelength < 0.7].sum(), planck[wavelength >= 0.7].sum()]) / planck.sum()
    )
    own = cells().iceoptics.optics("hong2009_eb").isel(band=[0, 1]).squeeze()
    depth, albedo, asymmetry = (own[name].values for name in PROPERTIES)
    result = cells().iceoptics.optics("hong2009_eb", bands=["0.25 um", "1.3 um"])
    assert result.optical_depth.item() == pytest.approx(share @ depth, rel=1e-5)
    absorbed = share @ (depth * (1 - albedo)) / (share @ depth)
    assert 1 - result.single_scattering_albedo.item() == pytest.approx(absorbed, rel=5e-3)
    forward = share @ (depth * albedo * asymmetry) / (share @ (depth * albedo))
    assert result.asymmetry_factor.item() == pytest.approx(forward, rel=1e-4)


def test_schemes_stand_side_by_side_on_a_common_set():
    names = ["baran2014", "hong2009_eb", "fu1996"]
    with pytest.raises(xco.InputError, match="different bands"):
        cells().iceoptics.optics(names)
    result = cells([0, 1e-5]).iceoptics.optics(names, bands="rrtmg")
    assert result.optical_depth.sizes == {"scheme": 3, "band": 30, "cell": 2, "level": 1}
    assert all(np.isfinite(result[name]).all() for name in PROPERTIES)
    assert result.effective_diameter.sel(scheme="baran2014").isnull().all()


@pytest.mark.parametrize(
    ("name", "wavelength", "band"),
    [
        ("baran2014", "3.9 um", 6),  # shortwave and longwave overlap
        ("baran2014", "4 um", 15),
        ("baran2014", "15 um", 10),  # inside the band that excludes it
        ("baran2014", "13 um", 9),
        ("baran2014", "0.69 um", 4),
        ("hong2009_chou", "0.25 um", 3),
        ("hong2009_chou", "0.27 um", 2),
        ("hong2009_fu", "4 um", 6),  # the longwave starts only at 4.5 um
    ],
)
def test_a_wavelength_takes_the_right_band(name, wavelength, band):
    single = cells().iceoptics.optics(name, wavelength=wavelength)
    assert (
        single.asymmetry_factor.item()
        == cells().iceoptics.optics(name).asymmetry_factor.sel(band=band).item()
    )
    assert single.optical_depth.dims == ("cell", "level")


def test_a_wavelength_outside_names_the_range_and_other_schemes():
    with pytest.raises(xco.InputError, match=r"covers 8-13 um.*0.55 um.*baran2014.*fu1996"):
        cells().iceoptics.optics("yang2001", wavelength="0.55 um")
    with pytest.raises(xco.InputError, match="covers 8-13 um"):
        cells().iceoptics.optics("yang2001", bands="rrtmg")
    with pytest.raises(xco.InputError, match=r"combine_schemes.*window=.yang2001"):
        random_columns().iceoptics.crf("yang2001")


def test_a_combined_scheme_takes_each_part_where_it_applies():
    combined = xco.combine_schemes("baran2014", "fu1996", window="yang2001")
    for wavelength, part in [
        (0.5, "baran2014"),
        (7, "fu1996"),
        (8, "yang2001"),
        (13, "yang2001"),
        (20, "fu1996"),
    ]:
        ours, theirs = (
            cells().iceoptics.optics(s, wavelength=f"{wavelength} um") for s in (combined, part)
        )
        assert all(ours[name].equals(theirs[name]) for name in PROPERTIES)
    schemes = ["baran2014", "fu1996", xco.combine_schemes("baran2014", "fu1996"), combined]
    fluxes = random_columns().iceoptics.crf(schemes)
    assert_allclose(fluxes.rsut[2:], fluxes.rsut[[0, 0]])
    assert_allclose(fluxes.rlut[2], fluxes.rlut[1])
    assert 0 < abs(fluxes.rlut[3] - fluxes.rlut[1]).max() < 2


def test_a_window_of_the_same_optics_changes_nothing(tmp_path):
    grey = synthetic_table().isel(wavenumber=[0, 0])
    grey.assign_coords(wavenumber=[100, 39900]).to_netcdf(tmp_path / "wide.nc")
    grey.assign_coords(wavenumber=[800, 1200]).to_netcdf(tmp_path / "window.nc")
    wide = tmp_path / "wide.nc"
    fluxes = random_columns().iceoptics.crf(
        [wide, xco.combine_schemes(wide, wide, tmp_path / "window.nc")]
    )
    assert_allclose(fluxes.rlut[0], fluxes.rlut[1], atol=1e-3)
