"""Real worker processes, on loopback."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter

import cloudpickle
import pandas as pd
import pytest
import xarray as xr
from distributed import Client

import xcloudoptics as xco
from tests.support import EXAMPLE, ROOT, random_columns, run_cli, stored

pytestmark = pytest.mark.slow

STEPS = 16
COMMAND = ["crf", "-s", "baran2014,fu1996", "--time-mean", "day"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A folder of daily files, and their forcing computed in this process."""
    folder, example = (
        tmp_path_factory.mktemp("run"),
        xr.load_dataset(EXAMPLE).drop_encoding().isel(lon=slice(16)),
    )
    for day in pd.date_range("2000-01-01", periods=STEPS):
        example.assign_coords(time=[day]).to_netcdf(folder / f"{day:%d}.nc")
    return folder, forcing(folder).compute()


@pytest.fixture(scope="module")
def client():
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with Client(
        n_workers=2,
        threads_per_worker=1,
        set_as_default=False,
        silence_logs=logging.CRITICAL,
        **local,
    ) as client:
        yield client


def forcing(folder):
    return xco.open_dataset(folder).iceoptics.crf(["baran2014", "fu1996"], time_mean="day")


def assert_holds(path, expected):
    with xco.open_dataset(path) as result:
        xr.testing.assert_equal(result.compute(), stored(expected))


def wait_for_a_piece(folder, running):
    deadline = time.monotonic() + 300
    while not any(folder.glob(".*/*.npz")):
        assert running() and time.monotonic() < deadline
        time.sleep(0.01)


def test_a_users_scheme_reaches_the_workers(client):
    published = xco.get_scheme("baran2014")

    class Darker(type(published.fits[0])):  # as if defined in a notebook
        def albedo(self, x, band):
            return 0.9 * super().albedo(x, band)

    scheme = xco.Scheme("darker", "synthetic", tuple(Darker(**vars(fit)) for fit in published.fits))
    air = random_columns()
    for method in ("optics", "crf"):
        expected = getattr(air.iceoptics, method)(scheme)
        result = getattr(air.chunk(column=2).iceoptics, method)(scheme).compute(scheduler=client)
        xr.testing.assert_equal(result, expected)


def test_tables_are_in_the_graph_once(run):
    graph = dict(forcing(run[0]).rlut.data.dask)
    large = Counter(
        str(key[0]) for key, task in graph.items() if len(cloudpickle.dumps(task)) > 100_000
    )
    assert list(large.values()) == [1]


def test_the_command_line_uses_a_given_scheduler(client, run, tmp_path):
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (
        run_cli(
            *COMMAND, run[0], "--scheduler", client.scheduler.address, "-o", tmp_path / "out.zarr"
        ).exit_code
        == 0
    )
    assert_holds(tmp_path / "out.zarr", run[1])
    assert (
        sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        > sum(before.values()) + STEPS
    )


def test_a_killed_worker_changes_nothing(client, run, tmp_path):
    import dask

    victim, unfinished = next(iter(client.run(os.getpid).values())), []

    def kill():
        wait_for_a_piece(tmp_path, lambda: not (tmp_path / "out.nc").exists())
        os.kill(victim, signal.SIGKILL)
        unfinished.append(len(list(tmp_path.glob(".*/*.npz"))) < STEPS)

    killer = threading.Thread(target=kill)
    killer.start()
    with dask.config.set(scheduler=client):
        xco.save(forcing(run[0]), tmp_path / "out.nc")
    killer.join()
    assert unfinished == [True]
    assert_holds(tmp_path / "out.nc", run[1])


def test_a_killed_run_resumes(run, tmp_path):
    command = [sys.executable, "-m", "xcloudoptics", *COMMAND, run[0], "-o", tmp_path / "out.nc"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as process:
        wait_for_a_piece(tmp_path, lambda: process.poll() is None)
        process.kill()
    assert not (tmp_path / "out.nc").exists()
    # A second name shows whether a finished piece is written again.
    piece = next(tmp_path.glob(".*/*.npz"))
    (tmp_path / "kept").hardlink_to(piece)
    with subprocess.Popen(
        [*command, "--resume", "--workers", "1"], cwd=ROOT, stderr=subprocess.PIPE
    ) as process:
        links = set()
        while process.poll() is None and not (tmp_path / "out.nc").exists():
            links.add((tmp_path / "kept").stat().st_nlink if piece.exists() else 2)
            time.sleep(0.02)
        assert process.wait() == 0, process.stderr.read()
    assert links == {2}
    assert_holds(tmp_path / "out.nc", run[1])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["kept", "out.nc"]


def test_compiled_code_works_where_no_cache_is_writable():
    # With no locators numba finds no place for a cache, as on a read-only system.
    code = (
        "import numpy as np; from numba.core import caching\n"
        "caching.CacheImpl._locator_classes = []\n"
        "from tests.support import cells; import xcloudoptics\n"
        "cells(np.full(100_000, 1e-5)).iceoptics.optics('fu1996', wavelength='1 um')\n"
        "from xcloudoptics.schemes.polynomial_loop import evaluate\n"
        "assert evaluate.signatures and evaluate.stats.cache_path is None"
    )
    outcome = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr


def test_ctrl_c_with_workers_prints_one_line_and_means_resume(run, tmp_path):
    words = [*COMMAND, run[0], "--mean", "day", "-o", tmp_path / "out.nc"]
    with subprocess.Popen(
        [sys.executable, "-m", "xcloudoptics", *words, "--workers", "1"],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # which moves the last bits of some tables
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_for_a_piece(tmp_path, lambda: process.poll() is None)
        os.killpg(process.pid, signal.SIGINT)  # to the workers too, as a terminal does
        said = process.communicate()[1].splitlines()
    assert process.returncode == 130
    (line,) = [line for line in said if not line.startswith(("Warning:", "- ", "  "))]
    assert line.startswith("Error: The run was interrupted.") and "--resume" in line
    resumed = run_cli(*words, "--resume")
    assert resumed.exit_code == 0, resumed.output
    assert_holds(tmp_path / "out.nc", run[1].iceoptics.mean("day"))
