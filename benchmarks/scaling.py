"""Clusters, long runs, large graphs and start-up."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask.array
import numpy as np
import psutil
import xarray as xr

import xcloudoptics as xco
from benchmarks.columns import EXAMPLE
from benchmarks.timing import Paired, Run, on_one_core, report, timed
from xcloudoptics.cli.cluster import local_client

N96 = {"lat": 144, "lon": 192}


def write_steps(columns: xr.Dataset, folder: Path, gigabytes: float) -> list[Path]:
    """Files of one N96 time step each, filled with the real columns."""
    count = N96["lat"] * N96["lon"]
    tiled = columns.isel(column=np.arange(count) % columns.sizes["column"])
    step = tiled.coarsen(column=N96["lon"]).construct(column=("lat", "lon"))
    step = step.transpose(..., "lat", "lon")
    fields = {
        name: array.expand_dims("time") for name, array in step.items() if "lat" in array.dims
    }
    paths = []
    for number in range(10 * int(np.ceil(gigabytes * 1e8 / step.nbytes))):
        paths.append(folder / f"step_{number:04d}.nc")
        date = np.datetime64("2000-01-01") + np.timedelta64(number, "h")
        step.assign(fields).assign_coords(time=[date]).to_netcdf(paths[-1])
    return paths


def files(columns: xr.Dataset, paths: list[Path], folder: Path, repeats: int) -> None:
    """From opening the files to compressed netCDF, against the same columns in memory."""

    def through_files() -> None:
        with dask.config.set(scheduler="synchronous"):
            _to_netcdf(paths, folder)

    count = len(paths) * N96["lat"] * N96["lon"]
    tiled = columns.isel(column=np.arange(count // len(paths)) % columns.sizes["column"])
    one_step = on_one_core(lambda: tiled.iceoptics.crf("hong2009_fu"))
    contestants = {
        "files": on_one_core(through_files),
        "memory": lambda: sum(one_step() for _ in paths),
    }
    timings = Paired(contestants, repeats)
    for name in contestants:
        report(name, f"{1e6 * timings.median(name) / count:.0f} us a column")
    report("files / memory", f"{timings.ratio('files', 'memory'):.2f}")


def workers(paths: list[Path], folder: Path, repeats: int) -> None:
    """From opening the files to compressed netCDF, on workers that have started and are warm."""

    def on(count: int) -> Run:
        def run() -> float:
            with local_client(count):
                _to_netcdf(paths[:1], folder)
                return timed(lambda: _to_netcdf(paths, folder))()

        return run

    timings = Paired({"one": on(1), "two": on(2)}, repeats, warm_up=False)
    count = len(paths) * N96["lat"] * N96["lon"]
    report("one worker", f"{1e6 * timings.median('one') / count:.0f} us a column")
    report("seconds on one and on two", str(np.round(list(timings.seconds.values()), 1).tolist()))
    report("one worker / two", f"{timings.ratio('one', 'two'):.2f}")


def _to_netcdf(paths: list[Path], folder: Path) -> None:
    xco.save(
        xco.open_dataset(paths).iceoptics.crf("hong2009_fu"), folder / "out.nc", overwrite=True
    )


def streaming(paths: list[Path], folder: Path) -> None:
    figures = []
    for part in (paths[: len(paths) // 10], paths):
        options = [
            "-s",
            "hong2009_fu",
            "--workers",
            "2",
            "-o",
            str(folder / "out.nc"),
            "--overwrite",
        ]
        seconds, client, worker = _watched(["-m", "xcloudoptics", "crf", *map(str, part), *options])
        size = sum(path.stat().st_size for path in part) / 1e9
        memory = f"{worker / 1e9:.2f} GB a worker, {client / 1e9:.2f} GB in the client"
        report(f"{size:.1f} GB in {len(part)} steps, on two workers", f"{seconds:.0f} s, {memory}")
        figures.append(np.array([seconds, worker, client]))
    report(
        "ten times the steps: time, worker and client memory",
        str((figures[1] / figures[0]).round(2)),
    )


def memory(folder: Path) -> None:
    """One file of the example's snapshot, repeated every six hours, without workers."""
    snapshot, counts = xr.load_dataset(EXAMPLE).drop_encoding().chunk(), (31, 306)
    for count in counts:
        times = snapshot.time.values[0] + np.arange(count) * np.timedelta64(6, "h")
        snapshot.isel(time=[0] * count).assign_coords(time=times).to_netcdf(folder / f"{count}.nc")
    command = ["-m", "xcloudoptics", "crf", "-o", str(folder / "out.nc"), "--overwrite"]
    _watched([*command, str(EXAMPLE)])  # compiling would count as memory
    for options in ([], ["--mean", "month"]):
        few, many = (_watched([*command, str(folder / f"{n}.nc"), *options])[1] for n in counts)
        report(
            " ".join(["31 and 306 steps", *options]),
            f"{few / 1e9:.2f} and {many / 1e9:.2f} GB, {many / few:.2f} times",
        )


def comparison_memory(folder: Path) -> None:
    """Monthly fluxes at 1 degree against themselves, with seasons, series and variability."""
    peaks = []
    for years in (6, 60):
        time = xr.date_range("1950-01-01", periods=12 * years, freq="MS")
        grid = {"time": time, "lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
        shape = [len(labels) for labels in grid.values()]
        paths = [str(folder / f"{side}_{years}.nc") for side in ("model", "reference")]
        for seed, path in enumerate(paths):
            noise = dask.array.random.default_rng(seed).normal(240, 10, shape, chunks=(12, -1, -1))
            flux = (list(grid), noise.astype(np.float32), {"units": "W m-2"})
            xr.Dataset(dict.fromkeys(("rlut", "rlutcs"), flux), grid).to_netcdf(path)
        peaks.append(_watched(["-m", "xcloudoptics", "compare", paths[0], "-r", paths[1]])[1])
    few, many = peaks
    report(
        "compare, 6 and 60 years",
        f"{few / 1e9:.2f} and {many / 1e9:.2f} GB, {many / few:.2f} times",
    )


def graph(repeats: int) -> None:
    months, levels = 1200, 85
    dims, shape = ("time", "lev", *N96), (months, levels, *N96.values())
    edges = xr.date_range("1900-01-01", periods=months + 1, freq="MS", calendar="360_day").values
    fields = {"cli": "1", "clw": "1", "hus": "1", "cl": "1", "ta": "K", "pfull": "Pa"}
    run = xr.Dataset(
        {
            name: (
                dims,
                dask.array.empty(shape, chunks=(1, -1, -1, -1), dtype="f4", name=name),
                {"units": units},
            )
            for name, units in fields.items()
        }
        | {"time_bnds": (("time", "bnds"), np.column_stack([edges[:-1], edges[1:]]))},
        {"time": edges[:-1], "lat": np.linspace(-89, 89, 144), "lon": np.linspace(0, 358, 192)},
    )
    timings = Paired({"graph": timed(lambda: run.iceoptics.crf("hong2009_fu"))}, repeats)
    report("graph for 100 years of monthly N96 L85", f"{timings.median('graph'):.2f} s")


def start_up(folder: Path, repeats: int) -> None:
    def python(*arguments: str, **environment: str) -> Run:
        command, env = [sys.executable, *arguments], os.environ | environment
        return timed(lambda: subprocess.run(command, check=True, capture_output=True, env=env))

    imports = Paired(
        {name: python("-c", f"import {name}") for name in ("xarray", "xcloudoptics")}, repeats
    )
    report(
        "import, beyond xarray's",
        f"{imports.median('xcloudoptics') - imports.median('xarray'):.2f} s",
    )
    example = python(
        "-m", "xcloudoptics", "crf", str(EXAMPLE), NUMBA_CACHE_DIR=str(folder / "numba")
    )
    report("the example's forcing, first time", f"{example():.1f} s")
    report("the example's forcing, compiled", f"{Paired({'': example}, repeats).median(''):.1f} s")


def _watched(arguments: list[str]) -> tuple[float, int, int]:
    """A command's seconds, and the peak resident memory of itself and of its largest child."""
    start, peaks, done = time.perf_counter(), [0, 0], threading.Event()
    process = psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)

    def watch() -> None:
        while not done.wait(0.1):
            try:
                children = [child.memory_info().rss for child in process.children(recursive=True)]
                peaks[:] = max(peaks[0], process.memory_info().rss), max([peaks[1], *children])
            except psutil.NoSuchProcess:
                continue

    threading.Thread(target=watch, daemon=True).start()
    status = process.wait()
    done.set()
    if status:
        raise SystemExit("The streaming run failed.")
    return time.perf_counter() - start, peaks[0], peaks[1]
