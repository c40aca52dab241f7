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
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

import archives
import costs
import future
import list_costs
import list_peers
import rating_peers as peers
from harness import SETTLED, Entrant, Settings, compare, in_fresh_process, ours

import recsys_mc as mc
from recsys_mc.compute.threads import available_cores
from recsys_mc.datasets import generate_ratings

Rows = list[Settings]

RESULTS = Path(__file__).parent / "results"
_PACKAGES = "numpy scipy pandas numba scikit-surprise myfm cmfrec gemelli implicit lenskit"
# Users and items for so many million ratings. Items grow with the square root.
_SHAPES = {1: (6_250, 15_000), 10: (62_500, 47_500), 32: (200_000, 85_000)}

_OURS = [ours(name) for name in ("bayes", "als", "item-knn", "incremental-optspace")]
_PEERS = [peers.MYFM_ORDERED, peers.MYFM, peers.CMFREC, peers.LENSKIT, peers.SVD, peers.KNN]
_RANKERS = [ours(name) for name in ("blend", "ials", "rp3beta", "item-cosine", "popular")]


def _jester(users: int, draws: int) -> Iterator[mc.Split]:
    return (mc.hold_out_per_user(mc.load_jester(users, seed=k), seed=k) for k in range(draws))


def ml_100k() -> Rows:
    folds = (mc.load_movielens(f"u{k}") for k in range(1, 6))
    return compare(folds, [*_OURS, *_PEERS, peers.SVDPP])


def ml_1m() -> Rows:
    return compare(
        [mc.hold_out_random(archives.ml_1m(), 0.1)], [*_OURS, ours("fpca"), ours("admira"), *_PEERS]
    )


def ml_latest_small() -> Rows:
    return compare([mc.hold_out_random(mc.load_dataset("ml-latest-small"), 0.1)], _OURS + _PEERS)


def jester_1000() -> Rows:
    return compare(_jester(1000, 5), [*_OURS, *_PEERS, peers.SVDPP])


def optspace() -> Rows:
    entrants = [ours("optspace:rank=5,max_iterations=50,tolerance=0", "optspace"), peers.GEMELLI]
    return compare(_jester(1000, 1), entrants) + compare([mc.load_movielens()], entrants)


def features() -> Rows:
    entrants = [
        ours("bayes:features=False", "bayes, ratings alone"),
        ours("bayes", "bayes, features"),
        ours("bayes", "bayes, features and dates", dates=True),
        peers.MYFM_DESCRIBED,
    ]
    return compare([mc.load_movielens(features=True)], entrants)


def lists_gowalla() -> Rows:
    same = {"kind": "als", "factors": 64, "regularization": 30, "alpha": 21, "iterations": 15}
    entrants = [
        *_RANKERS,
        # implicit's alpha is the whole confidence, and ours what is added to 1.
        ours("ials:rank=64,reg=30,alpha=20", "ials, rank 64"),
        Entrant("implicit ALS, rank 64", list_peers.implicit, same),
        *list_peers.tuned(50, rank=256),
    ]
    return compare([mc.load_split("gowalla")], entrants, top=20)


def lists_ml_1m() -> Rows:
    split = archives.ml_1m_ultragcn()
    entrants = [*_RANKERS, ours("ease"), ours("ease:reg=500"), list_peers.EASE]
    return compare([split], entrants + list_peers.tuned(5), top=20)


def lists_u1() -> Rows:
    entrants = [*_RANKERS, ours("ease"), ours("bayes"), list_peers.EASE]
    entrants += list_peers.tuned(2, powers=(0, 1, 2, 4))
    return compare([mc.load_movielens()], entrants, top=10, relevant=4)


def lists_lastfm() -> Rows:
    split = mc.hold_out_random(mc.load_dataset("lastfm-2k"), 0.2)
    entrants = [*_RANKERS, ours("ease"), *list_peers.tuned(20, powers=(0, 0.25, 0.5))]
    return compare([split], entrants, top=10)


def _generated(millions: int) -> tuple[mc.Ratings, mc.Split]:
    ratings = generate_ratings(*_SHAPES[millions], millions * 10**6, style="movielens")
    return ratings, mc.hold_out_random(mc.Ratings(**vars(ratings) | {"timestamps": None}), 0.1)


def optspace_at_10m() -> Rows:
    return compare([_generated(10)[1]], [ours("incremental-optspace"), peers.CMFREC_32])


def ratings_at(millions: int) -> Rows:
    ratings, split = _generated(millions)
    names = ["als", "als:rank=32"] + ["incremental-optspace", "item-knn", "bayes"] * (millions < 32)
    rows = compare([split], [*map(ours, ["biases", *names]), peers.CMFREC_32])
    return rows + (costs.of_files(ratings, millions == 10) if millions < 32 else [])


def lists_at(millions: int) -> Rows:
    clicks = generate_ratings(*_SHAPES[millions], millions * 10**6, style="clicks")
    entrants = map(ours, ("popular", "rp3beta", "ials", "blend"))
    return compare([mc.hold_out_random(clicks, 0.1)], list(entrants), top=10)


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
        return [
            row.dropna().to_dict() for _, row in mc.load_results(file.name).to_frame().iterrows()
        ]


_COMMANDS = {
    "paper": "table --repeats 10",
    "eigentaste": "jester --users 18000 --parts 1 --split new-users:0.2 "
    "--given-items 5,7,8,13,15,16,17,18,19,20 --solvers random eigentaste als bayes",
    "new-items": "movielens --features --split new-items:0.1 --repeats 5 "
    "--solvers biases bayes bayes:features=False",
}
_PLAIN = ml_100k, ml_1m, ml_latest_small, jester_1000, optspace, features, new_user
_LISTS = lists_gowalla, lists_ml_1m, lists_u1, lists_lastfm
BENCHMARKS: dict[str, Callable[[], Rows]] = {
    "compiling": costs.of_compiling,
    "crawler": list_costs.of_a_crawler,
    "long-lists": list_costs.of_long_lists,
    "default-lists-at-10m": partial(
        costs.of_a_command,
        "demo --style clicks --users 62500 --items 47500 --ratings 10000000 --top 10",
    ),
    "future": future.next_and_later,
    "backtests": future.backtests,
    "sasrec": future.sasrec,
    "blend-against-0.2": future.against_release,
    "log-at-10m": costs.of_a_log,
    "optspace-at-10m": optspace_at_10m,
    "backtest-growth": costs.of_a_backtest,
    **{name: partial(command, words) for name, words in _COMMANDS.items()},
    **{one.__name__.replace("_", "-"): one for one in _PLAIN + _LISTS},
    **{f"ratings-at-{millions}m": partial(ratings_at, millions) for millions in _SHAPES},
    **{f"lists-at-{millions}m": partial(lists_at, millions) for millions in (1, 10)},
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
        | {one: version(one) for one in _PACKAGES.split()},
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
