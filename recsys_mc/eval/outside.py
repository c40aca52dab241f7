"""Scoring the predictions or the lists that another program made."""

import logging
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.adapters.recommendations import Recommendations, from_frame
from recsys_mc.analysis.records import Run
from recsys_mc.data.ids import look_up
from recsys_mc.data.ratings import Ratings, name_pair, pair_keys
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.eval.environment import describe_environment
from recsys_mc.eval.results import Results
from recsys_mc.io import read_lists, read_predictions
from recsys_mc.report.csv_files import unescaped, write_predictions
from recsys_mc.tasks.base import SplitData
from recsys_mc.tasks.options import EvaluationOptions
from recsys_mc.tasks.top_n import TopNTask

log = logging.getLogger(__name__)


def score_files(
    sides: SplitData,
    paths: Mapping[str, PathLike],
    options: EvaluationOptions,
    predictions: PathLike | None = None,
    **reading: str | None,
) -> Results:
    """Score each named file of predictions, or of lists, as a row of one table."""
    train, test = sides.train, sides.test
    place = {"dataset": test.name, "protocol": "given", "fold": None, "seed": None}
    task, facts = options.task_for(sides, place | sides.describe())
    records = []
    for name, path in paths.items():
        if isinstance(task, TopNTask):
            frame = unescaped(read_lists(path, **reading), test.users, test.items)
            measured = task.score(sides, _lists(task, sides, frame, name))
        else:
            frame = unescaped(read_predictions(path, **reading), test.users, test.items)
            rows = frame.iloc[_row_of_each_pair(test, frame, name)]
            measured = task.score(sides, (rows["mean"], rows["median"]))
        if measured.get("clipped"):
            clipped = f"{measured['clipped']:,}"
            log.info("%s: clipped %s prediction(s) to the scale, %s.", name, clipped, test.scale)
        run = {"solver": name, "label": name, "error": None}
        records.append(facts | task.describe() | run | measured)
    if predictions is not None:
        write_predictions(predictions, records)
    hashes = {"train": train and train.fingerprint, "test": test.fingerprint}
    environment = {**describe_environment(), "data": [place | hashes]}
    return Results(map(Run.from_record, records), environment)


def _lists(task: TopNTask, sides: SplitData, frame: pd.DataFrame, name: str) -> Recommendations:
    if sides.train is None:
        _warn(
            "Without --train, a user's own training items cannot be told from other items. They "
            "stay in the lists, as misses."
        )
    by_rank = "rank" in frame
    if by_rank and (tied := frame.drop_duplicates().duplicated(["user", "rank"]).sum()):
        _warn(
            f"{name}: {tied:,} item(s) share a rank with another in the same user's list, and are "
            "ordered by id. Give one file for each model and each split."
        )
    order = ["rank" if by_rank else "score", "item"]
    frame = frame.sort_values(order, ascending=[by_rank, True], kind="stable")
    try:
        return from_frame(frame, task.users(sides.test), max(task.top), sides.test, sides.train)
    except DataError as error:
        raise DataError(f"{name}: {error}") from error


def _warn(message: str) -> None:
    warnings.warn(message, RecsysWarning, stacklevel=2)


def _row_of_each_pair(test: Ratings, frame: pd.DataFrame, name: str) -> np.ndarray:
    repeated = frame.duplicated(["user", "item"])
    if repeated.any():
        user, item = (frame[side][repeated].tolist()[0] for side in ("user", "item"))
        raise DataError(
            f"{name}: {repeated.sum():,} prediction(s) repeat a pair, such as user {user!r}, item "
            f"{item!r}. Give one prediction for each pair, and one file for each model."
        )
    users, items = (
        look_up(test.users, frame["user"], "user").astype(np.int64),
        look_up(test.items, frame["item"], "item"),
    )
    known = np.flatnonzero((users >= 0) & (items >= 0))
    found = pd.Index(users[known] * len(test.items) + items[known]).get_indexer(pair_keys(test))
    if (found < 0).any():
        raise DataError(
            f"{name}: {(found < 0).sum():,} of the {len(test):,} test pairs are missing, such as "
            f"{name_pair(test, int(np.argmin(found)))}. Predict every pair, cold ones too, and "
            "write the ids exactly as the test file does."
        )
    if len(frame) > len(test):
        extra = f"{len(frame) - len(test):,}"
        log.info("%s: ignored %s pair(s) that the test file lacks.", name, extra)
    return known[found]
