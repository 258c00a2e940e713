import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xcloudoptics as xco
from tests.support import GRAVITY, plain_gases, random_columns, rewritten_gases
from xcloudoptics.radiation.gas_table import BUILT_IN


def test_built_in_tables_are_compact():
    assert sum(path.stat().st_size for path in BUILT_IN) < 2_000_000
    assert [xr.load_dataset(path).sizes["g_point"] for path in BUILT_IN] == [32, 32]


def test_a_table_with_another_number_of_g_points(tmp_path):
    def split_five(table):
        table = table.isel(g_point=[*range(32), *range(5)])
        source = "solar_irradiance" if "solar_irradiance" in table else "planck_function"
        halved = xr.DataArray(np.where(np.arange(37) % 32 < 5, 0.5, 1), dims="g_point")
        return table.assign({source: table[source] * halved})

    air = random_columns()
    ours, split = (
        air.iceoptics.crf(gas_optics=tables)
        for tables in (None, rewritten_gases(tmp_path, split_five))
    )
    xr.testing.assert_allclose(ours, split, atol=1e-3)


def test_grey_gas_by_hand(tmp_path):
    coefficient = 2e-6  # m2 for each mole of air

    air = random_columns(columns=3)
    result = air.iceoptics.crf(
        gas_optics=plain_gases(tmp_path, coefficient), temperature=250, surface_emissivity=1
    )
    depth = coefficient * air.pressure_interfaces[:, -1] / (GRAVITY * 0.02897)
    assert_allclose(
        result.rsdscs,
        1361 * air.cos_solar_zenith * np.exp(-depth / air.cos_solar_zenith),
        rtol=1e-4,
    )
    assert_allclose(result.rldscs, 5.670374e-8 * 250**4 * -np.expm1(-1.66 * depth), rtol=5e-4)


def test_bad_tables_are_refused(tmp_path):
    def crf(tables):
        return random_columns().iceoptics.crf(gas_optics=tables)

    for tables, message in [
        (BUILT_IN[0], "not a pair of paths"),
        (BUILT_IN[::-1], r"shortwave path, longwave path"),
        ((tmp_path / "absent.nc", BUILT_IN[1]), "no ecCKD gas table at"),
        ((__file__, BUILT_IN[1]), "does not open as netCDF"),
        (rewritten_gases(tmp_path, lambda table: table.drop_isel(pressure=3)), "even steps"),
    ]:
        with pytest.raises(xco.InputError, match=message):
            crf(tables)
