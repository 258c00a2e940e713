"""Every public name, parameter and flag of the release still works. Additions are allowed.

tools/record_interface.py wrote interface.json from the release. Never edit it to pass a test.
"""

import json
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import xcloudoptics as xco
from tests.support import cells
from tools import record_interface
from xcloudoptics import scattering
from xcloudoptics.schemes import base, polynomials
from xcloudoptics.spectrum import Bands

RECORD = json.loads(record_interface.RECORD.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def interface():
    return record_interface.interface()


@pytest.fixture(scope="module")
def lazy():
    return record_interface.lazy_example()


def lost(recorded, found):
    gone = [subject for subject in recorded if subject not in found]
    kept = [subject for subject in recorded if subject in found]
    return gone + [f"{s}: {item}" for s in kept for item in recorded[s] if item not in found[s]]


def test_every_name_member_and_flag_is_still_there(interface):
    assert lost(RECORD["contains"], interface["contains"]) == []


def test_parameters_keep_their_name_kind_default_and_order(interface):
    recorded, found = RECORD["parameters"], interface["parameters"]
    assert lost(recorded, found) == []
    assert {s: [one for one in found[s] if one in recorded[s]] for s in recorded} == recorded


def test_nothing_more_is_required(interface):
    found = {subject: interface["required"][subject] for subject in RECORD["required"]}
    assert lost(found, RECORD["required"]) == []


def test_results_keep_their_variables_and_columns():
    assert lost(RECORD["results"], record_interface.results()) == []


def optics(dataset, scheme="fu1996", **keywords):
    return dataset.iceoptics.optics(scheme, **keywords)


def reflectance(dataset, **keywords):
    angles = {"solar_zenith": 30, "view_zenith": 0, "relative_azimuth": 0}
    return dataset.iceoptics.reflectance("0.65 um", **angles, **keywords)


USES = {
    "time_mean": lambda ds, word: ds.iceoptics.crf(time_mean=word),
    "scheme": lambda ds, word: xco.get_scheme(word),
    "size relation": lambda ds, word: optics(ds, effective_diameter=word),
    "cloud fraction relation": lambda ds, word: optics(ds, cloud_fraction=word, in_cloud=True),
    "bands": lambda ds, word: optics(ds, "baran2014", bands=word),
    "spectral region": lambda ds, word: optics(ds, "baran2014", bands=word),
    "out_of_range": lambda ds, word: optics(ds, "baran2014", out_of_range=word),
    "overlap": lambda ds, word: ds.iceoptics.crf(overlap=word),
    "emittance fit": lambda ds, word: ds.iceoptics.emittance("11 um", fit=word),
    "emittance phase": lambda ds, word: ds.iceoptics.emittance("11 um", phase=word),
    "emittance distribution": lambda ds, word: ds.iceoptics.emittance("11 um", distribution=word),
    "reflectance habit": lambda ds, word: reflectance(ds, habit=word),
    "truncation": lambda ds, word: reflectance(ds, truncation=word),
    "atmosphere": lambda ds, word: xco.standard_atmosphere(word),
    "material": lambda ds, word: scattering.refractive_index(11e-6, word),
    "method": lambda ds, word: scattering.single_particle("column", 2e-5, 11e-6, word, rays=1000),
    "regime": lambda ds, word: scattering.Field2007(regime=word),
    "form": lambda ds, word: record_interface.fitted_table(word),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", sorted(set(RECORD["words"]) - {"role", "setting"}))
def test_keywords_take_the_same_words(lazy, kind):
    for word in RECORD["words"][kind]:
        USES[kind](lazy, word)
    with pytest.raises(xco.InputError, match="nonsense"):
        USES[kind](lazy, "nonsense")


def test_every_role_is_still_a_keyword():
    def is_known(keyword):
        """A known role is either not needed, or gets as far as an error about its value."""
        try:
            optics(cells(), **{keyword: "no_such_variable"})
        except xco.InputError as error:
            return "no_such_variable" in str(error)
        return True

    assert [word for word in [*RECORD["words"]["role"], "other"] if not is_known(word)] == ["other"]


def test_every_setting_is_still_a_keyword(lazy):
    values = {"vertical": "plev", "time": "1959-01-02", "time_mean": "instant"}
    assert "rsut" in lazy.iceoptics.crf(**{key: values[key] for key in RECORD["words"]["setting"]})


@dataclass(frozen=True, eq=False)
class Plain(xco.Fit):
    def extinction(self, x, band):
        return 3e-3 / x

    def albedo(self, x, band):
        return 0.9 + 0 * x

    def asymmetry(self, x, band):
        return 0.8 + 0 * x


@dataclass(frozen=True, eq=False)
class Polynomial(xco.PolynomialFit):
    def formulas(self, band):
        return {
            "extinction": polynomials.Formula([np.array([0.0, 3000.0])], 1e-6, inverse=True),
            "albedo": polynomials.Formula([np.array([0.9])], 1e-6),
            "asymmetry": polynomials.Formula([np.array([0.74, 0.001])], 1e-6),
        }


@dataclass(frozen=True, eq=False)
class OfTemperature(xco.TemperatureFit):
    temperature_nodes = (150.0, 330.0)

    extinction, albedo = Plain.extinction, Plain.albedo

    def asymmetry(self, x, band):
        return 0.57 + 0.001 * self.temperature + 0 * x


@pytest.mark.parametrize("subclass", [Plain, Polynomial, OfTemperature])
def test_a_users_own_fit_works_as_a_scheme(subclass):
    needs = ("effective_diameter", "temperature")
    size = base.Predictor("size", needs, lambda state: state["effective_diameter"], "m")
    predictor = size if subclass is OfTemperature else base.SIZE
    band = Bands(np.array([0.2e-6]), np.array([4e-6]))
    scheme = xco.Scheme("mine", "A test", (subclass(("sw",), band, predictor, (1e-5, 2e-4)),))
    found = optics(cells(1e-5, diameter_um=60, temperature=230), scheme).squeeze()
    # 50 m2 kg-1 at 60 um, and 0.01 kg m-2 of ice.
    expected = {"optical_depth": 0.5, "single_scattering_albedo": 0.9, "asymmetry_factor": 0.8}
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_fits_are_exported_and_keep_their_first_paths():
    assert (xco.Fit, xco.TemperatureFit) == (base.Fit, base.TemperatureFit)
    assert xco.PolynomialFit is polynomials.PolynomialFit
    assert {"Fit", "PolynomialFit", "TemperatureFit"} <= set(xco.__all__)


def test_the_accessor_keeps_its_name():
    assert isinstance(xr.Dataset().iceoptics, xco.IceOptics)
