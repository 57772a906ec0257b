"""Timing, peak memory and the one line that a benchmark prints for each figure."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    """The least wall-clock seconds that `work` takes in so many runs."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def in_own_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a module-level function, and the peak GB of the largest process it took."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def run_command(command: Sequence[str], folder: Path) -> tuple[float, float]:
    """Seconds, and the peak GB of the command and all its descendants together."""
    import psutil

    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read()[-3000:])
    return time.perf_counter() - start, peak / 1e9


def report(figure: str, measured: float, unit: str = "", target: str = "") -> None:
    number = f"{measured:,.0f}" if measured >= 100 else f"{measured:.3g}"
    aim = f"(target: {target})" if target else ""
    print(f"{figure:<66} {number:>11} {unit:<10} {aim}".rstrip(), flush=True)


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = work(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux that figure survives exec, and so may be the parent's.
    status = Path("/proc/self/status")
    if status.exists():
        own = int(status.read_text().split("VmHWM:")[1].split()[0])
    return result, max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * unit / 1e9
