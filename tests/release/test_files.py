"""Files that the release wrote still open whole. tools/record_files.py wrote them."""

import json

import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_equal

import xcloudoptics as xco
from tools.record_files import CONTENTS, DATA, fingerprint, table_optics

RECORD = json.loads(CONTENTS.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RECORD["results"])
def test_every_variable_label_and_value_is_as_the_release_computed_it(name):
    with xco.open_dataset(DATA / name) as opened:
        found = {key: fingerprint(opened[key].variable) for key in RECORD["results"][name]}
    assert found == RECORD["results"][name]


@pytest.mark.parametrize("name", RECORD["results"])
def test_every_attribute_and_coordinate_is_as_xarray_alone_reads_it(name):
    with xr.open_dataset(DATA / name) as plain, xco.open_dataset(DATA / name) as opened:
        if "scheme_label" in plain.coords:
            plain = plain.swap_dims(scheme="scheme_label").rename(scheme_label="scheme")
            del plain.scheme.attrs["label_of"]
            assert "scheme" in opened.indexes
        assert set(plain.coords) <= set(opened.coords)
        assert set(plain.data_vars) <= set(opened.data_vars)
        assert plain.attrs["xcloudoptics_format"] == 1
        # A later reader may raise the format, and may add what the release left unsaid.
        del plain.attrs["xcloudoptics_format"]
        for stored, read in [
            (plain, opened),
            *((plain[key], opened[key]) for key in plain.variables),
        ]:
            assert_equal({key: read.attrs.get(key) for key in stored.attrs}, stored.attrs)


@pytest.mark.parametrize("name", RECORD["tables"])
def test_derived_tables_give_the_optics_that_they_gave(name):
    """These values come from the release, so they only guard against change."""
    assert xco.get_scheme(DATA / name).uses_size == ("size" in name)
    found = table_optics(DATA / name)
    for quantity, expected in RECORD["tables"][name].items():
        assert_allclose(found[quantity], expected, rtol=1e-6, equal_nan=False)
