"""Measures the figures in the docs, beside the peers, on the same splits and cores.

    python eval/benchmark.py [--settled] [NAME ...]

writes eval/results/NAME.json for each name, or for all. With --settled, the peers keep the settings
in that file, and are not tuned again. docs/results.md gives the set-up.
"""

import json
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import archives
import costs
import list_peers
import lists
import rating_peers as peers
from harness import SETTLED, Entrant, Settings, compare, in_fresh_process, ours, rows_of

import recsys_mc as mc
from recsys_mc.compute.threads import available_cores
from recsys_mc.datasets import generate_ratings

Rows = list[Settings]

RESULTS = Path(__file__).parent / "results"
_PACKAGES = "numpy scipy pandas numba pyarrow optuna"
_PEERS = "scikit-learn scikit-surprise myfm cmfrec implicit lenskit cornac"
_LARGE = 62_500, 47_500, 10**7  # users, items and ratings


def ml_100k() -> Rows:
    folds = (mc.load_movielens(f"u{k}") for k in range(1, 6))
    entrants = [*map(ours, ("bayes", "als", "item-knn", "incremental-optspace"))]
    entrants += peers.MYFM_ORDERED, peers.CMFREC, peers.LENSKIT, peers.SVD, peers.SVDPP, peers.KNN
    return compare(folds, entrants)


def features() -> Rows:
    entrants = [
        ours("bayes:features=False", "bayes, ratings alone"),
        ours("bayes", "bayes, features"),
        ours("bayes", "bayes, features and dates", dates=True),
    ]
    return compare([mc.load_movielens(features=True)], entrants)


def lists_gowalla() -> Rows:
    same = {"factors": 64, "regularization": 30, "alpha": 21, "iterations": 15}
    entrants = [
        *map(ours, ("blend", "ials", "rp3beta", "popular")),
        # implicit's alpha is the whole confidence, and ours what is added to 1.
        ours("ials:rank=64,reg=30,alpha=20", "ials, rank 64"),
        Entrant("implicit ALS, rank 64", list_peers.implicit, same),
        list_peers.implicit_als(rank=256, weight=50),
    ]
    return compare([mc.load_split("gowalla")], entrants, top=20)


def lists_ml_1m() -> Rows:
    entrants = [*map(ours, ("blend", "ials", "ease:reg=500", "popular"))]
    entrants += list_peers.implicit_als(rank=64, weight=5), list_peers.ALS, list_peers.EASE
    return compare([archives.ml_1m_ultragcn()], entrants, top=20)


def ratings_at_10m() -> Rows:
    ratings = generate_ratings(*_LARGE, style="movielens")
    split = mc.hold_out_random(replace(ratings, timestamps=None), 0.1)
    names = "biases", "als", "incremental-optspace", "item-knn", "bayes"
    return compare([split], [*map(ours, names), peers.CMFREC_32])


def new_user() -> Rows:
    timed = (
        in_fresh_process(costs.of_a_new_user, archives.ml_1m(), name) for name in ("bayes", "blend")
    )
    return [row for rows in timed for row in rows]


def command(words: str) -> Rows:
    """Return the rows of the table that ``recsys-mc words`` prints."""
    program = [sys.executable, "-m", "recsys_mc.eval", *words.split(), "--format", "json"]
    with tempfile.NamedTemporaryFile() as file:
        subprocess.run(program, stdout=file, check=True)
        return rows_of(mc.load_results(file.name).to_frame())


_COMMANDS = {
    "paper": "table --repeats 10",
    "eigentaste": "jester --users 18000 --parts 1 --split new-users:0.2 "
    "--given-items 5,7,8,13,15,16,17,18,19,20 --solvers random eigentaste als bayes",
    "new-items": "movielens --features --split new-items:0.1 --repeats 5 "
    "--solvers biases bayes bayes:features=False",
    "coat": "run coat --solvers biases fpca als bayes",
    "noise": "synthetic --all",
}
_OWN = ml_100k, features, lists_gowalla, lists_ml_1m, ratings_at_10m, new_user
_LISTS = lists.tuned, lists.backtests, lists.taobao, lists.content
BENCHMARKS: dict[str, Callable[[], Rows]] = {
    **{name: partial(command, words) for name, words in _COMMANDS.items()},
    **{one.__name__.replace("_", "-"): one for one in _OWN + _LISTS},
    "future": lists.next_and_later,
    "bpr": costs.of_a_bpr_epoch,
    "slim": costs.of_slim,
    "log-at-10m": costs.of_a_log,
}


def _rounded(value: object) -> object:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def save(name: str, rows: Rows) -> None:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = {
        "processor": processor[0] if processor else platform.machine(),
        "cores": available_cores(),
        "python": platform.python_version(),
        "versions": {"recsys-mc": mc.__version__}
        | {one: version(one) for one in f"{_PACKAGES} {_PEERS}".split()},
    }
    short = ({key: _rounded(value) for key, value in row.items()} for row in rows)
    # One line for each row keeps the file small and its changes readable.
    lines = ",\n".join(map(json.dumps, short))
    text = f'{{"machine": {json.dumps(machine)},\n"rows": [\n{lines}\n]}}\n'
    (RESULTS / f"{name}.json").write_text(text)


if __name__ == "__main__":
    names = [word for word in sys.argv[1:] if word != "--settled"]
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark is called {min(unknown)}. Choose from: {' '.join(BENCHMARKS)}")
    for name in names or BENCHMARKS:
        SETTLED.clear()
        if "--settled" in sys.argv and (earlier := RESULTS / f"{name}.json").exists():
            rows = json.loads(earlier.read_text())["rows"]
            SETTLED.update((row["solver"], row["settings"]) for row in rows if "settings" in row)
        save(name, BENCHMARKS[name]())
