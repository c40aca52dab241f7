"""Costs that need no scoring: reading a file, a whole command, a new user, and compiling."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Settings, clocked, in_fresh_process

import recsys_mc as mc
from recsys_mc.compute.compiling import compile_clock
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers.registry import SOLVERS, parse_solver


def of_files(ratings: mc.Ratings, whole_command: bool) -> list[Settings]:
    """Time reading a CSV file of these ratings, sorted and shuffled, and `file` with no options."""
    import pyarrow as pa
    from pyarrow import csv

    rows, frame = [], ratings.to_frame()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ratings.csv"
        for order in ("shuffled", "sorted"):
            table = frame.sample(frac=1, random_state=0) if order == "shuffled" else frame
            csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), path)
            for name in ("read_ratings", "pandas.read_csv"):
                rows.append({"solver": f"{name}, {order}", **in_fresh_process(_read, name, path)})
        if whole_command:
            rows.append({"solver": "recsys-mc file", **in_fresh_process(_command, "file", path)})
    return rows


def _read(name: str, path: Path) -> Settings:
    read = mc.read_ratings if name == "read_ratings" else pd.read_csv
    return clocked(lambda: read(path))[1]


def of_a_log(events: int = 10**7) -> list[Settings]:
    """Time reading a shuffled log with ISO times, in which many pairs repeat."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        in_fresh_process(_write_log, path, events)
        names = "read_ratings", "pandas.read_csv"
        return [
            {"solver": f"{name}, log", **in_fresh_process(_read_log, name, path)} for name in names
        ]


def of_a_backtest(sizes: tuple[int, ...] = (10**6, 10**7)) -> list[Settings]:
    """Time a back-test of `popular` on a generated shop, and compare each size with the first.

    `added_mb` is the peak of memory, the log included, less that of a process with a tiny log.
    """
    with tempfile.TemporaryDirectory() as folder:
        path, costs = Path(folder) / "shop", []
        for events in (4000, *sizes):
            in_fresh_process(_write_shop, path, events)
            costs.append(in_fresh_process(_backtest, path))
    tiny, *rows = costs
    for events, row in zip(sizes, rows, strict=True):
        row |= {
            "solver": f"popular, {events:,} events",
            "added_mb": row["peak_mb"] - tiny["peak_mb"],
        }
        for cost in ("seconds", "cpu_seconds", "peak_mb", "added_mb"):
            row[f"{cost}_growth"] = row[cost] / rows[0][cost]
    return rows


def _write_shop(path: Path, events: int) -> None:
    shop = generate_ratings(events // 40, 10 * round(events**0.5), events, style="orders")
    path.write_bytes(pickle.dumps(shop))


def _backtest(path: Path) -> Settings:
    with path.open("rb") as file:
        shop = pickle.load(file)
    results, cost = clocked(lambda: mc.evaluate(mc.backtest(shop, 4, "14d"), ["popular"]))
    if results.failed:
        raise RuntimeError(results.runs[0].error)
    return cost


def _write_log(path: Path, events: int) -> None:
    import pyarrow as pa
    from pyarrow import csv

    rng = np.random.default_rng(0)
    table = {
        "user": (events // 50 * rng.random(events) ** 2).astype(int),
        "item": (events // 200 * rng.random(events) ** 6).astype(int),
        "timestamp": np.datetime64("2023-01-01", "s") + rng.integers(365 * 86400, size=events),
    }
    csv.write_csv(pa.table(table), path)


def _read_log(name: str, path: Path) -> Settings:
    if name == "read_ratings":
        return clocked(lambda: mc.read_ratings(path))[1]
    return clocked(lambda: pd.read_csv(path, parse_dates=["timestamp"]))[1]


def of_a_command(words: str) -> list[Settings]:
    """Time ``recsys-mc words`` as a whole."""
    return [{"solver": f"recsys-mc {words}", **in_fresh_process(_command, *words.split())}]


def _command(*words: object) -> Settings:
    import resource

    start = time.perf_counter()
    command = [sys.executable, "-m", "recsys_mc.eval", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)
    seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = used.ru_utime + used.ru_stime
    return {"seconds": seconds, "cpu_seconds": cpu, "peak_mb": used.ru_maxrss * 1024 / 1e6}


def of_a_new_user(ratings: mc.Ratings, solver: str) -> list[Settings]:
    """Time a fit, and one new user's list from that fit. The user has the median history."""
    frame = ratings.to_frame()
    counts = frame.groupby("user").size().sort_values()
    user = counts.index[len(counts) // 2]
    new, rest = (
        mc.Ratings.from_frame(frame[(frame["user"] == user) == own], scale=ratings.scale)
        for own in (True, False)
    )
    parse_solver(solver).fit(generate_ratings(50, 20))  # loads the compiled code
    model, fitting = clocked(lambda: parse_solver(solver).fit(rest))
    _, folding = clocked(lambda: model.with_users(new).recommend(user))
    return [{"solver": f"{solver}, refit", **fitting}, {"solver": f"{solver}, new user", **folding}]


def of_compiling() -> list[Settings]:
    """Time the compiling that each solver adds, in an empty cache."""
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        rows = in_fresh_process(_compile)
    del os.environ["NUMBA_CACHE_DIR"]
    return rows


def _compile() -> list[Settings]:
    rows, ratings = [], generate_ratings(100, 30)
    for name, solver in SOLVERS.items():
        with compile_clock() as clock:
            solver().fit(ratings).recommend(ratings.users[0])
        rows.append({"solver": name, "seconds": clock.seconds})
    return rows
