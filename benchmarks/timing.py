"""Paired timings."""

import random
import statistics
import time
from collections.abc import Callable, Mapping

Run = Callable[[], float]  # does the work once, and returns the seconds that count


def timed(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> Run:
    def run() -> float:
        start = clock()
        work()
        return clock() - start

    return run


def on_one_core(work: Callable[[], object]) -> Run:
    """In CPU time, to which other programs add little."""
    return timed(work, time.process_time)


class Paired:
    """Runs contestants in turn, so that a machine whose speed drifts treats them alike."""

    def __init__(
        self, contestants: Mapping[str, Run], repeats: int, *, warm_up: bool = True
    ) -> None:
        for run in contestants.values() if warm_up else ():
            run()
        # In a new order each time, as a run can pay for the memory that the one before it freed.
        orders = [
            random.Random(n).sample(list(contestants), len(contestants)) for n in range(repeats)
        ]
        rounds = [{name: contestants[name]() for name in order} for order in orders]
        self.seconds = {name: [one[name] for one in rounds] for name in contestants}

    def median(self, name: str) -> float:
        return statistics.median(self.seconds[name])

    def ratio(self, above: str, below: str) -> float:
        pairs = zip(self.seconds[above], self.seconds[below], strict=True)
        return statistics.median(first / second for first, second in pairs)


def report(label: str, value: str) -> None:
    print(f"  {label:<58}{value}", flush=True)
