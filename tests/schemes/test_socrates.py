import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xcloudoptics as xco
from tests.support import cells, random_columns

PROPERTIES = ["optical_depth", "single_scattering_albedo", "asymmetry_factor"]
# Synthetic: one row of parameters for each parametrisation, used in every band.
FORMS = {
    12: [1, 20, 0.5, 1e-4, 0.1, 0.05, 0, 0, 2e-4, 0.7, 0.1, 0, 0, 4e-4],
    17: [3.6, -1.3e-3, 0.98, 0.7, -4e-4, -1e-3, 0.6, 1e-3, 1e-2],
    18: [50, 30, 0.9, 0.01],
    19: [1.5e11, 0.6, -0.25, 0.7, 0.6],
    20: [1, 2, 3],
}


def spectral_file(shortwave):
    edges = [(2e-7, 7e-7), (7e-7, 1e-5)] if shortwave else [(3.3e-6, 1e-2), (8e-6, 1.2e-5)]
    blocks = {
        1: ["Band Lower Upper", *(f"  {n + 1}  {a:.6E}  {b:.6E}" for n, (a, b) in enumerate(edges))]
    }
    blocks |= (
        {2: ["Solar"]} if shortwave else {14: ["Excluded bands", "  1  1", "     2", "  2  0"]}
    )
    parts = list(blocks.items())
    for form, row in FORMS.items():
        lines = [
            f" Type number of ice crystals = {form - 10}",
            f"Index of parametrization scheme = {form}:   number of parameters = {len(row)}",
            "Range of validity of parametrization =  7.00000E-06 --  1.70000E-04",
        ]
        for band in (1, 2):
            lines += [f"Band = {band}  Fitting parameters:", "  ".join(f"{x:.5E}" for x in row)]
        parts.append((12, lines))
    return "".join(
        f"*BLOCK: TYPE = {kind}: SUBTYPE = 0: VERSION = 0\n" + "\n".join(lines) + "\n*END\n"
        for kind, lines in parts
    )


@pytest.fixture
def pair(tmp_path):
    paths = tmp_path / "sp_sw", tmp_path / "sp_lw"
    for path, shortwave in zip(paths, (True, False), strict=True):
        path.write_text(spectral_file(shortwave))
    return paths


@pytest.mark.parametrize(
    ("ice_type", "name", "bands"),
    [(8, "edwards2007", None), (10, "baran2014", "lw"), (11, "baran2016", "lw")],
)
def test_ga7_gives_the_published_schemes(shared, ice_type, name, bands):
    files = [shared / "data/optics" / f"sp_{region}_ga7" for region in ("sw", "lw")]
    cloud = cells([1e-8, 1e-6, 1e-4, 3e-3], [10, 40, 90, 160], [200, 220, 240, 260])
    read = cloud.iceoptics.optics(xco.read_socrates(*files, ice_type), bands=bands)
    published = cloud.iceoptics.optics(name, bands=bands)
    for quantity in PROPERTIES:
        assert_allclose(read[quantity], published[quantity], rtol=1e-4)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        (12, [1 + 20 / 0.5 + 0.5 / 0.25, 1 - 0.1 - 0.05 * 0.25, 0.7 + 0.1 * 0.125]),
        (17, [np.exp(3.6 - 0.26) * 1e-4**-0.02, 0.62 + 9.21034e-3, 0.8 - 9.21034e-2]),
        (18, [50, 0.6, 0.9 * 1e-4**0.01]),
        (19, [1.5e11 / 200**4, 0.6 - 0.25 * 0.02, 0.7 + 0.6 * 0.02]),
    ],
)
def test_each_parametrisation_by_hand(pair, form, expected):
    result = cells(1e-4, 50, 200).iceoptics.optics(
        xco.read_socrates(*pair, form - 10), wavelength="11 um"
    )
    assert_allclose(
        [result[name].item() for name in PROPERTIES], np.multiply(expected, [0.1, 1, 1]), rtol=1e-6
    )


def test_fluxes_follow_a_scheme_that_depends_on_temperature(pair):
    # In one cloudy layer, parametrisation 17 is parametrisation 18 with that layer's values.
    air = random_columns(columns=1)
    layer, temperature, ice = air.level == 8, float(air.temperature[0, 8]), 3e-5
    air = air.assign(
        ice=air.ice * 0 + layer * ice,
        liquid=air.liquid * 0,
        cloud_fraction=air.cloud_fraction * 0 + layer,
    )
    air.ice.attrs["units"] = "1"
    log_depth, albedo, asymmetry = np.reshape(FORMS[17], (3, 3)) @ [1, temperature, np.log(ice)]
    varying = air.iceoptics.crf(xco.read_socrates(*pair, 7))
    fixed = [np.exp(log_depth) / ice, albedo * np.exp(log_depth) / ice, asymmetry, 0]
    for path in pair:
        old, new = ("  ".join(f"{x:.5E}" for x in row) for row in (FORMS[18], fixed))
        path.write_text(path.read_text().replace(old, new))
    constant = air.iceoptics.crf(xco.read_socrates(*pair, 8))
    for name in ("crf_sw_toa", "crf_lw_toa"):
        assert_allclose(varying[name], constant[name], rtol=1e-3)


def test_refusals_name_the_cause(pair):
    with pytest.raises(xco.InputError, match=r"parametrisation 20 \(Pade"):
        xco.read_socrates(*pair, 10)
    with pytest.raises(xco.InputError, match=r"2 \(parametrisation 12\).*ice_type"):
        xco.read_socrates(*pair)
    with pytest.raises(xco.InputError, match="shortwave spectral file"):
        xco.read_socrates(*pair[::-1], 2)
    pair[1].write_text(spectral_file(False).replace("1.200000E-05", "2.000000E-02"))
    with pytest.raises(xco.InputError, match="band 1 excludes band 2"):
        xco.read_socrates(*pair, 2)
    pair[1].write_text(spectral_file(False)[:-30])
    with pytest.raises(xco.InputError, match="truncated"):
        xco.read_socrates(*pair, 2)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
        lambda text: text.replace("  ", "\t").replace("\n", "  \n\n").encode("utf-16"),
        lambda text: text.replace("E-", "D-").replace("E+", "d+").rstrip().encode(),
    ],
)
def test_other_spellings_read_the_same(pair, respell):
    expected = cells().iceoptics.optics(xco.read_socrates(*pair, 2))
    for path in pair:
        path.write_bytes(respell(path.read_text()))
    assert cells().iceoptics.optics(xco.read_socrates(*pair, 2)).identical(expected)


@settings(max_examples=300)
@given(
    start=st.floats(0, 1),
    length=st.integers(0, 60),
    insert=st.binary(max_size=6),
    kind=st.sampled_from([2, 7, 8, 9]),
)
def test_damage_gives_an_input_error_or_physical_optics(pair, start, length, insert, kind):
    whole = spectral_file(False).encode()
    cut = int(start * len(whole))
    pair[1].write_bytes(whole[:cut] + insert + whole[cut + length :])
    try:
        scheme = xco.read_socrates(*pair, kind)
    except xco.InputError as error:
        assert "sp_lw" in str(error)
        return
    result = cells().iceoptics.optics(scheme)
    assert all(np.isfinite(result[name]).all() and (result[name] >= 0).all() for name in PROPERTIES)
