import numpy as np
import pytest
from numpy.testing import assert_allclose

import xcloudoptics as xco
from tests.support import cells, random_columns


def test_any_longwave_scheme_by_hand():
    air = random_columns()
    optics = air.iceoptics.optics("yang2001", wavelength="11 um")
    depth = optics.optical_depth * (1 - optics.single_scattering_albedo)
    result = air.iceoptics.emittance("11 um", scheme="yang2001", diffusivity=1.66)
    assert_allclose(result.absorption_optical_depth, depth)
    assert_allclose(result.emittance, 1 - np.exp(-1.66 * depth), atol=1e-15)
    assert_allclose(result.column_emittance, 1 - (1 - result.emittance).prod("level"))


def test_a_range_is_weighted_by_planck_at_the_layers_temperature():
    cloud = cells(3e-5, 20, [200, 260])
    wavelength = np.linspace(5, 20, 1501)
    spectrum = cloud.iceoptics.emittance(list(wavelength * 1e-6)).emittance.squeeze().values
    planck = wavelength[:, None] ** -5 / np.expm1(14387.77 / (wavelength[:, None] * [200, 260]))
    expected = np.trapezoid(planck * spectrum, axis=0) / np.trapezoid(planck, axis=0)
    result = cloud.iceoptics.emittance(("5 um", "20 um"))
    assert_allclose(result.emittance.squeeze(), expected, rtol=2e-4)
    assert_allclose(result.column_emittance, expected, rtol=2e-4)
    assert abs(expected[0] - expected[1]) > 1e-3


def test_droplets_need_no_ice():
    air = random_columns()
    result = air.drop_vars(["ice", "effective_diameter"]).iceoptics.emittance(
        "11 um", phase="liquid"
    )
    assert ((result.emittance > 0) == (air.liquid > 0)).all()
    assert result.equals(air.iceoptics.emittance("11 um", phase="liquid"))


@pytest.mark.parametrize(
    ("wavelength", "keywords", "message"),
    [
        (11, {}, '"11 um"'),
        ("30 um", {}, "covers 3-25 um.*baran2014"),
        (("8 um", "30 um"), {}, "leaves out 30 um"),
        ("1 um", {"scheme": "fu1996"}, "3 um and longer"),
        (("8 um", "9 um", "10 um"), {}, "two ends"),
        ("11 um", {"phase": "snow"}, "liquid"),
        ("11 um", {"phase": "liquid", "scheme": "fu1996"}, "for ice"),
        ("11 um", {"scheme": "fu1996", "effective_variance": 0.2}, "chylek1992 only"),
        ("11 um", {"effective_variance": -1}, "effective_variance"),
        ("11 um", {"effective_variance": 0.9, "distribution": "lognormal"}, "too long a tail"),
        ("11 um", {"distribution": "normal"}, "lognormal"),
        ("11 um", {"fit": "cubic"}, "tenth_order"),
        ("11 um", {"diffusivity": 0}, "1.66"),
    ],
)
def test_refusals(wavelength, keywords, message):
    with pytest.raises(xco.InputError, match=message):
        random_columns().iceoptics.emittance(wavelength, **keywords)
