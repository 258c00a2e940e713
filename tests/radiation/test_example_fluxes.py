"""The example's fluxes, pinned by tools/record_fluxes.py.

The values are our own output. They only guard against change, and do not show that it is right.
"""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tools import record_fluxes


@pytest.fixture(scope="module")
def result():
    return record_fluxes.result()


def test_no_default_has_a_part_in_them(result):
    assert result.attrs["assumptions"] == "none"


@pytest.mark.parametrize("flux", record_fluxes.FLUXES)
def test_fluxes_have_not_changed(result, flux):
    pinned = pd.read_csv(record_fluxes.PINNED, index_col=["scheme", "column"])
    found = record_fluxes.table(result)
    assert list(found.index) == list(pinned.index)
    # W m-2: room for another processor's rounding in single precision.
    assert_allclose(found[flux], pinned[flux], rtol=0, atol=0.02, equal_nan=False)
