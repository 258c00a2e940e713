"""Fit the built-in gas tables to RRTMGP, and print their errors on held-out sites."""

import argparse
import logging
from pathlib import Path

import numpy as np

from . import errors, files, reference
from .columns import TRAINING_SITES, perturbed, twins, with_clouds
from .first_guess import first_guess
from .fit import Pairs, fit
from .grouping import group
from .spectrum import BROADBAND, BY_BAND, Design
from .table import Table

DATA = Path(__file__).parents[2] / "xcloudoptics" / "radiation" / "data"
LAYERS = 48
GROUPING_COLUMNS = 100
TRAINING_PAIRS = 20000
# W m-2. Our columns lack RFMIP's CO and stand CFC-11 in for its minor halocarbons.
REFERENCE_TOLERANCE = 0.15

log = logging.getLogger(__package__)


def build(design: Design, seed: int, steps: int) -> Table:
    """Group RRTMGP's g-points, average their coefficients, and tune the result."""
    kind, misfit = design.kind, errors.reference_misfit(design)
    log.info("%s reference is within %.3f W m-2 of RRTMGP's published fluxes", kind, misfit)
    if not misfit < REFERENCE_TOLERANCE:
        raise SystemExit("That is too far. Install the versions in requirements.txt.")

    rng = np.random.default_rng(seed)
    base = perturbed(rng, TRAINING_SITES, TRAINING_PAIRS, LAYERS)
    twin = twins(rng, base)
    pairs = Pairs(base, twin, reference.fluxes(design, base), reference.fluxes(design, twin))
    sample = base.take(np.arange(GROUPING_COLUMNS))
    members = group(design, sample, with_clouds(rng, sample))
    return fit(design, first_guess(kind, members), pairs, rng, steps)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.gas_table", description=__doc__)
    parser.add_argument("--directory", type=Path, default=DATA, help="where the tables go")
    parser.add_argument("--only", choices=("sw", "lw"), help="do one spectrum only")
    parser.add_argument("--by-band", action="store_true", help="the pair for fluxes by band")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=10000, help="optimiser steps")
    parser.add_argument("--check", action="store_true", help="measure the tables without fitting")
    options = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    log.setLevel(logging.INFO)

    for design in BY_BAND if options.by_band else BROADBAND:
        if options.only not in (None, design.kind):
            continue
        path = options.directory / design.file
        if not options.check:
            options.directory.mkdir(parents=True, exist_ok=True)
            command = f"{parser.prog} --seed {options.seed} --steps {options.steps}"
            if options.by_band:
                command += " --by-band"
            files.write(path, design, build(design, options.seed, options.steps), command)
        print(errors.report(design, files.read(path, design.kind)), flush=True)


if __name__ == "__main__":
    main()
