"""Time and memory at 1, 10 and 32 million generated ratings.

    python eval/scale.py

writes eval/results/scale.json. It needs about 8 GB of memory and 3 GB of temporary files.
"""

import pickle
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from contenders import CONTENDERS, ours
from measuring import in_fresh_process, memory_mb, save
from recsys_mc.eval.adapters.contenders import timed

import recsys_mc as mc
from recsys_mc.datasets import generate_ratings
from recsys_mc.eval import cli
from recsys_mc.solvers.registry import parse_solver

# Users grow with the ratings, and items with their square root.
SIZES = {1_000_000: (6_250, 15_000), 10_000_000: (62_500, 47_500), 32_000_000: (200_000, 85_000)}
LIMIT = 240  # seconds; a fit that would take longer, going by the size before, is not started
SCALE = (0.5, 5, 0.5)
# The same ranks and steps at every size, to show how the cost of an iteration grows.
FIXED_WORK = (
    "svd:rank=8",
    "optspace:rank=8,max_iterations=5,tolerance=0",
    "incremental-optspace:rank=2,max_iterations=3,tolerance=0",
    "fpca:rank=8,mu=100,max_iterations=5,tolerance=0",
    "soft-impute:rank=8,mu=100,max_iterations=5,tolerance=0",
    "admira:rank=2,max_iterations=3,tolerance=0",
    "als:reg=100",
    "bayes:sweeps=8",
)
AS_USED = ("biases", "als", "als:rank=32", "item-knn", "bayes", "incremental-optspace")
PEERS = {
    "cmfrec": {"k": 32, "scale_lam": True, "penalty": 0.05},
    "Surprise SVD": {},
}

Figures = dict[str, Any]


def prepare(folder: Path, size: int) -> Figures:
    import pyarrow as pa
    from pyarrow import csv

    ratings = generate_ratings(*SIZES[size], size, style="movielens")
    table = pa.Table.from_pandas(ratings.to_frame())
    csv.write_csv(table, folder / "sorted.csv")
    csv.write_csv(table.take(np.random.default_rng(0).permutation(size)), folder / "shuffled.csv")
    untimed = mc.Ratings(**vars(ratings) | {"timestamps": None})
    (folder / "ratings").write_bytes(pickle.dumps(untimed))
    (folder / "split").write_bytes(pickle.dumps(mc.hold_out_random(untimed, 0.1)))
    return {}


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


def _fastest(call: Callable[[], Any], times: int) -> Figures:
    seconds = min(timed(call)[1] for _ in range(times))
    return {"seconds": round(seconds, 3), "peak_mb": memory_mb()}


def read(path: Path, bare: bool) -> Figures:
    return _fastest(lambda: pd.read_csv(path) if bare else mc.read_ratings(path, scale=SCALE), 3)


def split(folder: Path) -> Figures:
    ratings = _load(folder / "ratings")
    return _fastest(lambda: mc.hold_out_random(ratings, 0.1), 1)


def csv_to_table(folder: Path) -> Figures:
    def command() -> None:
        if status := cli.main(["file", str(folder / "sorted.csv"), "--solvers", "als:rank=32"]):
            raise RuntimeError(f"exit status {status}")

    return _fastest(command, 1)


def fixed_work(folder: Path, text: str) -> Figures:
    train, solver = _load(folder / "split").train, parse_solver(text)
    solver.fit(generate_ratings(50, 20))  # loads the kernels, outside the count of memory
    tracemalloc.start()
    model, seconds = timed(lambda: solver.fit(train))
    allocated = round(tracemalloc.get_traced_memory()[1] / 1e6, 1)
    tracemalloc.stop()
    if len(train) < 10_000_000:  # short runs are the noisy ones
        seconds = min(seconds, _fastest(lambda: solver.fit(train), 2)["seconds"])
    return {"seconds": round(seconds, 3), "iterations": model.iterations, "fit_mb": allocated}


def as_used(folder: Path, name: str) -> Figures:
    train, test = _load(folder / "split")
    given = train, test.user_codes, test.item_codes, 0
    if name in PEERS:
        call = CONTENDERS[name].prepare(*given, **CONTENDERS[name].fixed | PEERS[name])
    else:
        call = ours(*given, name)
    output, seconds = timed(call)
    rmse = np.sqrt(np.square(np.clip(output.mean, *SCALE[:2]) - test.values).mean())
    return {"seconds": round(seconds, 3), "peak_mb": memory_mb(), "rmse": round(float(rmse), 4)}


def main() -> None:
    runs: list[Figures] = []

    def record(
        size: int, task: str, name: str, function: Callable[..., Figures], *args: Any
    ) -> None:
        earlier = [run for run in runs if (run["task"], run["name"]) == (task, name)][-1:]
        if any(run.get("seconds", np.inf) * size / run["ratings"] > LIMIT for run in earlier):
            figures = {"error": f"not started: it would take over {LIMIT} s"}
        else:
            figures = in_fresh_process(function, *args, limit=2 * LIMIT)
        runs.append({"ratings": size, "task": task, "name": name, **figures})
        print(runs[-1], flush=True)

    for size in SIZES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            if failed := in_fresh_process(prepare, folder, size):
                raise SystemExit(failed["error"])
            for order in ("sorted", "shuffled"):
                for reader, bare in (("pandas.read_csv", True), ("read_ratings", False)):
                    record(size, f"read {order}", reader, read, folder / f"{order}.csv", bare)
            record(size, "split", "hold_out_random", split, folder)
            record(size, "CSV to table", "als:rank=32", csv_to_table, folder)
            for text in FIXED_WORK:
                record(size, "fixed work", text, fixed_work, folder, text)
            for name in (*AS_USED, *PEERS):
                record(size, "as used", name, as_used, folder, name)
    save("scale.json", {"runs": runs})


if __name__ == "__main__":
    main()
