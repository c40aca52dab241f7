"""Benchmarks of the rankers on the future, and of `blend` against an earlier release."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import archives
import numpy as np
import pandas as pd
from harness import Settings, in_fresh_process

import recsys_mc as mc
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers.ranking import RANKERS

Rows = list[Settings]

_SASREC_SECONDS = 1200
_MEASURES = ("ndcg@10", "hit@10", "seconds", "cpu_seconds", "peak_mb")


def _timed(split: mc.Split, solver: str, seed: int, options: Settings) -> Settings:
    """Fit, list and score once. A small run goes first, to load the compiled code."""
    shop = generate_ratings(100, 60, 2000, style="orders")
    mc.evaluate(mc.hold_out_next(shop), [solver], **options)
    wall, cpu = time.perf_counter(), time.process_time()
    [run] = mc.evaluate(split, [solver], seed=seed, **options).runs
    costs = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    if run.error is not None:
        raise RuntimeError(run.error)
    return run.metrics | costs | {"peak_mb": int(peak) * 1024 / 1e6}


def seeded(name: str, split: mc.Split, solver: str, seeds: int, **options: Any) -> Settings:
    """Return the means over the seeds, each of which runs in a process of its own."""
    runs = [in_fresh_process(_timed, split, solver, seed, options) for seed in range(seeds)]
    row = {"dataset": name, "protocol": split.protocol, "solver": solver, **options}
    row |= {key: float(np.mean([run[key] for run in runs])) for key in _MEASURES}
    row["each_seed"] = [round(run["ndcg@10"], 5) for run in runs]
    print(row, flush=True)
    return row


def next_and_later() -> Rows:
    """Return `blend` as the mean of three seeds, and the simple rules with one."""
    retail, beauty = mc.read_ratings(archives.online_retail_file()), archives.amazon_beauty_dated()
    cases = {
        "Amazon Beauty": (mc.load_split("amazon-beauty"), False),
        "Last.fm sequences": (mc.load_split("lastfm-sequences"), False),
        "MovieLens 1M sequences": (mc.hold_out_next(archives.ml_1m_sequences()), False),
        "Online Retail": (mc.split_by_time(retail, "2011-11-21T09:02"), True),
        "Amazon Beauty, dated": (mc.split_by_time(beauty, 0.1), False),
    }
    rows = []
    for name, (split, seen) in cases.items():
        rules = [
            "sequential-rules",
            "popular" if split.train.time_kind == "positions" else "trending",
        ]
        for solver in ["blend", *rules, *(["buy-again"] if seen else [])]:
            rows.append(
                seeded(name, split, solver, 3 if solver == "blend" else 1, include_seen=seen)
            )
    return rows


def backtests() -> Rows:
    """Return the table of every ranker, with its marks, on four windows of each log."""
    retail = mc.read_ratings(archives.online_retail_file())
    cases = {
        "Online Retail, seen items too": (retail, "14d", True),
        "Online Retail": (retail, "14d", False),
        "Amazon Beauty, dated": (archives.amazon_beauty_dated(), "28d", False),
        "ml-100k": (mc.load_dataset("ml-100k"), "14d", False),
        "ml-latest-small": (mc.load_dataset("ml-latest-small"), "26w", False),
    }
    rows = []
    for name, (log, length, seen) in cases.items():
        solvers = [one.name for one in RANKERS if one.name != "buy-again" or seen]
        if len(log.items) > 10_000:  # its search would take longer than all the others together
            solvers.remove("ease")
        results = mc.evaluate(mc.backtest(log, 4, length), solvers, top=10, include_seen=seen)
        print(name, results, flush=True)
        table = results.to_frame().assign(dataset=name).drop(columns=["chosen", "uses"])
        rows += [row.dropna().to_dict() for _, row in table.iterrows()]
    return rows


class _Lists:
    """Hands `evaluate` the lists that another program made."""

    def __init__(self, lists: pd.DataFrame) -> None:
        self._lists = lists

    def fit(self, train: mc.Ratings) -> None:
        pass

    def with_users(self, given: mc.Ratings) -> None:
        pass

    def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
        return self._lists[self._lists["user"].isin(users)]


def sasrec() -> Rows:
    """RECTOOLS_PYTHON names the Python of a venv with ``rectools[torch]==0.19.0``."""
    split = mc.load_split("lastfm-sequences")
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), Path(__file__).with_name("sasrec_peer.py")
        split.train.events().to_csv(folder / "train.csv", index=False)
        split.given.events().to_csv(folder / "given.csv", index=False)
        program = [os.environ["RECTOOLS_PYTHON"], script, folder, str(_SASREC_SECONDS)]
        subprocess.run(program, check=True)
        lists, report = pd.read_csv(folder / "lists.csv"), (folder / "report.json").read_text()
    [run] = mc.evaluate(split, {"SASRec": _Lists(lists)}).runs
    peer = {"dataset": "Last.fm sequences", "protocol": split.protocol, "solver": "RecTools SASRec"}
    peer |= {key: run.metrics[key] for key in _MEASURES[:2]} | json.loads(report)
    print(peer, flush=True)
    return [seeded("Last.fm sequences", split, "blend", 3), peer]


_ONE_RUN = """
import json, sys, time, pandas as pd, recsys_mc as mc
from recsys_mc.datasets import generate_ratings
(train, test), implicit, options = pd.read_pickle(sys.argv[1])
sides = (mc.Ratings.from_frame(side, implicit=implicit) for side in (train, test))
split = mc.Split.from_ratings(*sides)
mc.evaluate(mc.hold_out_random(generate_ratings(100, 60)), ["blend"], top=10)
wall, cpu = time.perf_counter(), time.process_time()
[run] = mc.evaluate(split, ["blend"], seed=int(sys.argv[2]), **options).runs
costs = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
print(json.dumps({"ndcg": run.metrics[f"ndcg@{options['top']}"], **costs}))
"""


def against_release(seeds: int = 3) -> Rows:
    """Run `blend` of this checkout and of the one that EARLIER_CHECKOUT names, in turn."""
    checkouts = {"0.2": os.environ["EARLIER_CHECKOUT"], "now": str(Path(__file__).parents[1])}
    cases = {
        "MovieLens u1": (mc.load_movielens(), {"top": 10, "relevant": 4}),
        "Last.fm": (mc.hold_out_random(mc.load_dataset("lastfm-2k"), 0.2), {"top": 10}),
        "MovieLens 1M": (archives.ml_1m_ultragcn(), {"top": 20}),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "split"
        for name, (split, options) in cases.items():
            pd.to_pickle(([side.to_frame() for side in split], split.train.implicit, options), path)
            for release, checkout in checkouts.items():
                runs = pd.DataFrame(_one_run(checkout, path, seed) for seed in range(seeds))
                rows.append({"dataset": name, "solver": f"blend, {release}", **runs.mean()})
                rows[-1]["each_seed"] = runs["ndcg"].round(5).tolist()
                print(rows[-1], flush=True)
    return rows


def _one_run(checkout: str, path: Path, seed: int) -> Settings:
    program = [sys.executable, "-c", _ONE_RUN, path, str(seed)]
    done = subprocess.run(program, cwd=checkout, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)
