"""Times each entrant in a process of its own, and scores its answers with `evaluate`.

An entrant's `prepare` does the untimed work, which is importing and converting the data to its
library's own form. It returns the timed call, which fits and then predicts the test pairs or makes
the test users' lists. No entrant is given a test rating.
"""

import multiprocessing
import os
import pickle
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recsys_mc import Ratings, Results, Split, evaluate, hold_out_random
from recsys_mc.data.pairs import take
from recsys_mc.solvers.registry import parse_solver
from recsys_mc.solvers.tuning.search import coordinate_search

Settings = dict[str, Any]

SETTLED: dict[str, Settings] = {}  # by entrant: the outcome of an earlier tuning, to be kept

_REPEAT_WITHIN = 5  # seconds; short calls are the noisy ones, and the first loads compiled code
_VALIDATING_USERS = 2000


class Pairs(NamedTuple):
    """The test set without its ratings. Users and items are positions in the training set's."""

    users: np.ndarray
    items: np.ndarray
    times: np.ndarray | None


class Output(NamedTuple):
    """Predictions of the pairs, or `lists` as a frame of `user` and `item` positions."""

    mean: np.ndarray | None = None
    median: np.ndarray | None = None
    lists: pd.DataFrame | None = None
    extras: Callable[[Ratings], Settings] | None = None  # called once the clock has stopped


Timed = Callable[[], Output]


@dataclass(frozen=True)
class Entrant:
    """Its settings are `fixed`, or the best of a `grid`, or found on `ladders` as ours are."""

    name: str
    prepare: Callable[..., Timed]
    fixed: Settings = field(default_factory=dict)
    grid: list[Settings] = field(default_factory=lambda: [{}])
    ladders: Settings = field(default_factory=dict)  # each holds values in order, and the first


def ours(solver: str, name: str | None = None, **defaults: Any) -> Entrant:
    return Entrant(name or solver, _our_solver, {"solver": solver, "dates": False, **defaults})


def _our_solver(
    train: Ratings, asked: Pairs, seed: int, solver: str, top: int = 0, **defaults: Any
) -> Timed:
    unfitted = parse_solver(solver).with_defaults(seed=seed, **defaults)
    users, times = train.users[np.unique(asked.users)], asked.times if defaults["dates"] else None

    def predict() -> Output:
        model = unfitted.fit(train)
        mean, median = model.points(asked.users, asked.items, times)

        def extras(test: Ratings) -> Settings:
            if not model.has_distribution or len(test) > 200_000:
                return {}
            pairs = train.users[asked.users], train.items[asked.items]
            low, high = model.predict_interval(*pairs, 0.9, times)
            return {"covered": np.mean((low <= test.values) & (test.values <= high))}

        return Output(mean, median if model.has_distribution else None, extras=extras)

    def recommend() -> Output:
        lists = unfitted.fit(train).recommend(users, top)
        codes = train.users.get_indexer(lists["user"]), train.items.get_indexer(lists["item"])
        return Output(lists=pd.DataFrame({"user": codes[0], "item": codes[1]}))

    return recommend if top else predict


def _replaying(output: Output, split: Split) -> Any:
    """Return a solver that hands `evaluate` the answers that were timed."""
    train, test = split

    class Replay:
        def fit(self, train: Ratings) -> None:
            self.output = output

        def predict(self, users: np.ndarray, items: np.ndarray, point: str) -> Any:
            mean, median, *_ = self.output
            np.testing.assert_array_equal(users, test.users[test.user_codes])
            np.testing.assert_array_equal(items, test.items[test.item_codes])
            return median if point == "median" and median is not None else mean

        def recommend(self, users: np.ndarray, n: int) -> pd.DataFrame:
            lists = self.output.lists
            lists = lists[lists["user"].isin(train.users.get_indexer(users))]
            ids = {"user": train.users[lists["user"]], "item": train.items[lists["item"]]}
            return pd.DataFrame(ids)

    return Replay()


def peak_mb() -> float:
    """Return the most memory that this process has held."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def clocked(call: Callable[[], Any]) -> tuple[Any, Settings]:
    """Return the call's result, its best wall seconds with that run's CPU seconds, and memory."""
    times: list[tuple[float, float]] = []
    while len(times) < 3 and sum(wall for wall, _ in times) < _REPEAT_WITHIN:
        result, wall, cpu = None, time.perf_counter(), time.process_time()
        result = call()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
        if len(times) == 1:
            peak = peak_mb()
    seconds, cpu = min(times)
    return result, {"seconds": seconds, "cpu_seconds": cpu, "peak_mb": peak}


def _prepared(entrant: Entrant, split: Split, question: Settings) -> Timed:
    asked = Pairs(split.test.user_codes, split.test.item_codes, split.test.timestamps)
    return entrant.prepare(split.train, asked, split.seed or 0, **question, **entrant.fixed)


def _scored(name: str, output: Output, split: Split, question: Settings) -> Results:
    # Rounding lowers the absolute error on stars, so everyone gets it. RMSE is not affected.
    stars = not question and split.train.scale.step is not None
    results = evaluate(split, {name: _replaying(output, split)}, round=stars, **question)
    if results.failed:
        raise RuntimeError(results.runs[0].error)
    return results


def _measure(entrant: Entrant, path: Path, question: Settings) -> tuple[Any, Settings]:
    split = pickle.loads(path.read_bytes())
    output, costs = clocked(_prepared(entrant, split, question))
    run = _scored(entrant.name, output, split, question).runs[0]
    return run, costs | (output.extras(split.test) if output.extras else {})


def _choose(entrant: Entrant, path: Path, question: Settings) -> Settings:
    """Return the settings that do best on ratings held out of the training set."""
    train = pickle.loads(path.read_bytes()).train
    split = hold_out_random(train, 0.1)
    some = np.random.default_rng(0).permutation(len(train.users))[:_VALIDATING_USERS]
    split = replace(split, test=take(split.test, np.isin(split.test.user_codes, some)))

    def quality(**settings: Any) -> float:
        trial = replace(entrant, fixed=entrant.fixed | settings)
        run = _scored("", _prepared(trial, split, question)(), split, question).runs[0]
        return run.metrics[f"ndcg@{question['top']}"] if question else -run.nmae

    if not entrant.ladders:
        return max(entrant.grid, key=lambda settings: quality(**settings))
    steps, start = ({name: one[at] for name, one in entrant.ladders.items()} for at in (0, 1))
    return coordinate_search(entrant.name, steps, start, quality)


def compare(
    splits: Iterable[Split], entrants: Sequence[Entrant], **question: Any
) -> list[Settings]:
    """Return a row for each entrant, pooled over the splits. `question` has `top` for lists."""
    runs, costs = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "split"
        for repeat, split in enumerate(splits):
            path.write_bytes(pickle.dumps(split))
            entrants = [_settled(one, path, question) for one in entrants]
            for entrant in entrants:
                run, cost = in_fresh_process(_measure, entrant, path, question)
                runs.append(replace(run, repeat=repeat * (split.fold is None)))
                costs.append({"solver": entrant.name, **cost})
                print(run.dataset, costs[-1], next(iter(run.metrics.items())), flush=True)
    frame = Results(runs, {}).to_frame().drop(columns=["fit_seconds", "rank", "chosen", "uses"])
    frame = frame.merge(pd.DataFrame(costs).groupby("solver", as_index=False).mean())
    return rows_of(frame.assign(settings=[entrant.fixed for entrant in entrants]))


def rows_of(frame: pd.DataFrame) -> list[Settings]:
    return [row.dropna().to_dict() for _, row in frame.iterrows()]


def _settled(entrant: Entrant, path: Path, question: Settings) -> Entrant:
    if len(entrant.grid) == 1 and not entrant.ladders:
        return entrant
    chosen = SETTLED.get(entrant.name) or in_fresh_process(_choose, entrant, path, question)
    return replace(entrant, fixed=entrant.fixed | chosen, grid=[{}], ladders={})


def in_fresh_process(function: Callable[..., Any], *args: Any) -> Any:
    """Run alone, so that the peak of memory is the call's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_quietly, function, args).result()


def _quietly(function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    with Path(os.devnull).open("w") as quiet, redirect_stdout(quiet), redirect_stderr(quiet):
        return function(*args)
