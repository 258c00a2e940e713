"""Adding-doubling against compiled DISORT: python -m benchmarks.reflectance"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

import xcloudoptics as xco
from benchmarks.columns import EXAMPLE
from benchmarks.timing import Paired, Run, report
from tests.reflectance import disort

ZENITHS, AZIMUTHS = np.arange(0.0, 61, 5), np.arange(0.0, 181, 10)
MOMENTS = np.arange(200)
# Optical depths, single-scattering albedos and asymmetry factors, from the top.
CLOUDS = {
    "one layer": ([1.0], [0.999], [0.85]),
    "three layers": ([3.0, 4.0, 3.0], [0.95, 0.9, 0.85], [0.75, 0.85, 0.9]),
}
TOLERANCE = 0.005
CONVERGED = 100  # streams
# DISORT ends its series in azimuth at this change, which saves it time and little accuracy.
DISORT_CONVERGENCE = 1e-4


def ours(cloud: tuple, streams: int) -> np.ndarray:
    depth, albedo, asymmetry = cloud
    moments = np.array(asymmetry)[:, None] ** MOMENTS
    sun, view, azimuth = np.ix_(ZENITHS, ZENITHS, AZIMUTHS)
    return xco.bidirectional_reflectance(depth, albedo, moments, sun, view, azimuth, 0, streams)


def theirs(cloud: tuple, streams: int, convergence: float = DISORT_CONVERGENCE) -> np.ndarray:
    depth, albedo, asymmetry = cloud
    moments = np.array(asymmetry)[:, None] ** MOMENTS
    angles = ZENITHS, ZENITHS, AZIMUTHS
    return disort.reflectances(depth, albedo, moments, *angles, 0.0, streams, convergence)


def on_cpu(work: Callable[[], object]) -> Run:
    """Counts every thread, so that a threaded BLAS gains nothing."""

    def run() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return run


def fewest_streams(solve: Callable[[int], np.ndarray], truth: np.ndarray) -> int:
    for streams in range(8, CONVERGED, 4):
        try:
            if np.abs(solve(streams) / truth - 1).max() <= TOLERANCE:
                return streams
        except RuntimeError:  # DISORT refuses a sun that falls on one of its own directions
            continue
    raise RuntimeError(f"no number of streams comes within {TOLERANCE:.1%}")


def table(name: str, repeats: int) -> None:
    solvers = {"xcloudoptics": partial(ours, CLOUDS[name]), "DISORT": partial(theirs, CLOUDS[name])}
    truth = theirs(CLOUDS[name], CONVERGED, 0.0)
    fewest = {solver: fewest_streams(solve, truth) for solver, solve in solvers.items()}
    for setting, streams in (
        (f"within {TOLERANCE:.1%}", fewest),
        ("equal streams", dict.fromkeys(solvers, 32)),
    ):
        work = {solver: partial(solve, streams[solver]) for solver, solve in solvers.items()}
        times = Paired({solver: on_cpu(one) for solver, one in work.items()}, repeats)
        for solver, one in work.items():
            error = np.abs(one() / truth - 1).max()
            label = f"{name}, {solver}, {streams[solver]} streams"
            report(label, f"{1e3 * times.median(solver):.1f} ms, worst error {error:.2%}")
        report(f"{name}, speed-up, {setting}", f"{times.ratio('DISORT', 'xcloudoptics'):.1f}")


def example_columns() -> None:
    dataset = xr.load_dataset(EXAMPLE)
    wall, cpu = time.perf_counter(), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xco.AssumptionWarning)
        result = dataset.iceoptics.reflectance(
            "2.11 um", solar_zenith=30, view_zenith=45, relative_azimuth=120
        )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    label = f"{int(result.reflectance.count())} columns of the example, 32 streams"
    report(label, f"{wall:.1f} s ({cpu:.1f} s of CPU)")


def main(repeats: int = 5) -> None:
    report("suns, views and azimuths", f"{ZENITHS.size} x {ZENITHS.size} x {AZIMUTHS.size}")
    for name in CLOUDS:
        table(name, repeats)
    example_columns()


if __name__ == "__main__":
    main()
