"""What both benchmarks need: a fresh process for each measurement, and a record of the machine."""

import json
import multiprocessing
import os
import platform
import re
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import version
from pathlib import Path
from typing import Any

from recsys_mc.solvers._threads import available_cores

RESULTS = Path(__file__).parent / "results"
_PACKAGES = ("recsys-mc", "numpy", "scipy", "pandas", "numba")
_PEERS = ("scikit-surprise", "myfm", "cmfrec", "gemelli")


def memory_mb() -> float:
    """Return this process's peak resident memory. Linux only."""
    status = Path("/proc/self/status").read_text()
    return round(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6, 1)


def _child(pipe: Any, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
    with Path(os.devnull).open("w") as quiet, redirect_stdout(quiet), redirect_stderr(quiet):
        try:
            result = function(*args)
        except Exception as error:
            result = {"error": f"{type(error).__name__}: {error}"}
    pipe.send(result)


def in_fresh_process(
    function: Callable[..., dict[str, Any]], *args: Any, limit: float | None = None
) -> dict[str, Any]:
    """Run alone, so that peak memory is the call's own. A failure is a result, with an `error`."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(theirs, function, args))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(limit) else {"error": f"not done in {limit:g} s"}
    except EOFError:
        return {"error": "the process died"}
    finally:
        process.kill()
        process.join()


def save(name: str, content: dict[str, Any]) -> None:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = {
        "processor": processor[0] if processor else platform.machine(),
        "cores": available_cores(),
        "python": platform.python_version(),
        "versions": {package: version(package) for package in _PACKAGES + _PEERS},
    }
    # One line for each run keeps the file small and its changes readable.
    runs = ",\n".join(json.dumps(run) for run in content["runs"])
    head = json.dumps({"machine": machine, **content, "runs": "RUNS"}, indent=1)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / name).write_text(head.replace('"RUNS"', f"[\n{runs}\n]") + "\n")
