"""Timing, peak memory and reporting, shared by the benchmarks."""

import multiprocessing
import re
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The fewest seconds that `work` took, and what it returned."""
    best, outcome = float("inf"), None
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - start)
    return best, outcome


def peak_gigabytes() -> float:
    """This process's peak resident memory, on Linux."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9


def _measured(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    warnings.simplefilter("ignore")
    return function(*arguments), peak_gigabytes()


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """What `function` returns in a fresh process, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments).result()


def report(
    what: str, figure: float, *, least: float | None = None, most: float | None = None, note: str = ""
) -> None:
    """Print one figure beside its target, if it has one."""
    verdict = ""
    if least is not None or most is not None:
        met = (least is None or figure >= least) and (most is None or figure <= most)
        verdict = (
            f"{'met' if met else 'MISSED'}: {f'at least {least:g}' if most is None else f'at most {most:g}'}"
        )
    print(f"{what:<62}{figure:>10.3g}  {verdict:<24}{note}".rstrip(), flush=True)
