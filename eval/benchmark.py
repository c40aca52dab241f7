"""Accuracy, time and memory beside the peers, on the same splits and cores.

    python eval/benchmark.py

writes eval/results/benchmark.json. docs/results.md gives the set-up.
"""

import os
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
from contenders import CONTENDERS, Settings
from measuring import in_fresh_process, memory_mb, save
from recsys_mc.eval.adapters.contenders import timed

import recsys_mc as mc
from recsys_mc.datasets import generate_ratings
from recsys_mc.solvers._compiling import compile_clock
from recsys_mc.solvers.registry import SOLVERS


def _jester(users: int | None, parts: tuple[int, ...] = (1, 2)) -> Callable[[int], mc.Split]:
    return lambda k: mc.hold_out_per_user(mc.load_jester(users, parts=parts, seed=k), 2, seed=k)


def _latest_small(k: int) -> mc.Split:
    return mc.hold_out_random(mc.load_dataset("ml-latest-small"), 0.1, seed=k)


_OPTSPACE = {"optspace", "optspace, default stop", "gemelli"}
# Each data set: how to make split k, the number of splits, and who runs.
DATA = {
    "ml-100k": (lambda k: mc.load_movielens(f"u{k + 1}"), 5, CONTENDERS.keys()),
    "ml-latest-small": (_latest_small, 3, CONTENDERS.keys() - _OPTSPACE),
    "jester-1000": (_jester(1000), 10, CONTENDERS.keys()),
    "jester-4000": (_jester(4000), 10, CONTENDERS.keys() - _OPTSPACE),
    "jester-all": (
        _jester(None, (1, 2, 3)),
        1,
        {"bayes", "als", "item-knn", "cmfrec", "Surprise SVD"},
    ),
}


def measure(data: str, k: int, name: str, settings: Settings, validating: bool) -> dict[str, Any]:
    train, test = DATA[data][0](k)
    if validating:
        train, test = mc.hold_out_random(train, min(0.1, 50_000 / len(train)), seed=k)
    call = CONTENDERS[name].prepare(train, test.user_codes, test.item_codes, k, **settings)
    (mean, median, extras), seconds = timed(call)
    peak, scale, extra = memory_mb(), test.scale, extras()
    times = [seconds]
    while len(times) < 3 and sum(times) < 3:  # short calls are the noisy ones
        times.append(timed(call)[1])
    mean = np.clip(mean, scale.low, scale.high)
    # A model without a median gets the next best thing: on stars, its mean rounded to a step.
    median = scale.snap(mean) if median is None else median
    if "interval" in extra:
        low, high = extra.pop("interval")
        extra["coverage"] = np.mean((low <= test.values) & (test.values <= high))
    figures = {
        "nmae": np.abs(median - test.values).mean() / scale.span,
        "nmae_of_mean": np.abs(mean - test.values).mean() / scale.span,
        "rmse": np.sqrt(np.square(mean - test.values).mean()),
        "seconds": min(times),
        "peak_mb": peak,
    }
    return {key: round(float(value), 6) for key, value in (figures | extra).items()}


def choose(data: str, name: str) -> Settings:
    """Return the settings with the least NMAE on ratings held out of the first training set."""
    contender = CONTENDERS[name]
    options = [contender.fixed | settings for settings in contender.grid]

    def error(settings: Settings) -> float:
        return in_fresh_process(measure, data, 0, name, settings, True).get("nmae", np.inf)

    return options[0] if len(options) == 1 else min(options, key=error)


def compile_everything() -> dict[str, Any]:
    seconds, ratings = {}, generate_ratings(50, 20)
    for name, solver in SOLVERS.items():
        with compile_clock() as clock:
            solver().fit(ratings).predict(1, 1)
        seconds[name] = round(clock.seconds, 2)
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        compiling = in_fresh_process(compile_everything)
        chosen: dict[str, dict[str, Settings]] = {}
        runs = []
        for data, (make, splits, entered) in DATA.items():
            make(0)  # downloads and parses here, and not inside a measurement
            chosen[data] = {name: choose(data, name) for name in CONTENDERS if name in entered}
            for k in range(splits):
                for name, settings in chosen[data].items():
                    figures = in_fresh_process(measure, data, k, name, settings, False)
                    runs.append({"data": data, "split": k, "contender": name, **figures})
                    print(runs[-1], flush=True)
    save("benchmark.json", {"compile_seconds": compiling, "settings": chosen, "runs": runs})


if __name__ == "__main__":
    main()
