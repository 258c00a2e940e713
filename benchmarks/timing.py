"""Paired timings."""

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

    def __init__(self, contestants: Mapping[str, Run], repeats: int) -> None:
        for run in contestants.values():
            run()
        rounds = [{name: run() for name, run in contestants.items()} for _ in range(repeats)]
        self.seconds = {name: [one[name] for one in rounds] for name in contestants}

    def median(self, name: str) -> float:
        return statistics.median(self.seconds[name])

    def ratio(self, above: str, below: str) -> float:
        pairs = zip(self.seconds[above], self.seconds[below], strict=True)
        return statistics.median(first / second for first, second in pairs)


def report(label: str, value: str) -> None:
    print(f"  {label:<58}{value}", flush=True)
