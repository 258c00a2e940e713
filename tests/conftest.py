import gc
import os
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import HealthCheck, settings

from tests.support import EXAMPLE, ROOT

# miepython, as a peer, is 100 times slower unless this is set before anything imports it.
os.environ.setdefault("MIEPYTHON_USE_JIT", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Otherwise the garbage collector walks through all the imported libraries, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of real files and reference results, which the repository may not hold."""
    folder = Path(os.environ.get("XCLOUDOPTICS_REFERENCE_DATA", ROOT.parent / "shared"))
    if (folder / "reference").is_dir():
        return folder
    reason = f"no reference data in {folder}; set XCLOUDOPTICS_REFERENCE_DATA"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def models(shared):
    return shared / "data" / "models"


@pytest.fixture(scope="session")
def ecckd(shared):
    return (
        shared / "data/optics/ecckd-1.4_sw_climate_rgb-32b_ckd-definition.nc",
        shared / "data/optics/ecckd-1.0_lw_climate_fsck-32b_ckd-definition.nc",
    )


@pytest.fixture
def ifs_columns(shared):
    return xr.load_dataset(shared / "reference/ifs_columns.nc")


@pytest.fixture
def example():
    """32 columns of the shipped ERA5 snapshot."""
    return xr.load_dataset(EXAMPLE).isel(lat=slice(3, None, 8), lon=slice(None, None, 8))
