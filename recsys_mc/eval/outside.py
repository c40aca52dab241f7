"""Scoring predictions that another program made."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.analysis.records import Run
from recsys_mc.data import ids as _ids
from recsys_mc.data.ratings import Ratings, name_pair, pair_keys
from recsys_mc.errors import DataError
from recsys_mc.eval.environment import describe_environment
from recsys_mc.eval.results import Results
from recsys_mc.report.csv_files import write_predictions
from recsys_mc.tasks.base import Sides, warn_if_mostly_cold
from recsys_mc.tasks.ratings import RatingTask, rounding_applies

log = logging.getLogger(__name__)


def score_predictions(
    train: Ratings | None,
    test: Ratings,
    frames: Mapping[str, pd.DataFrame],
    *,
    snap: bool = False,
    predictions: PathLike | None = None,
) -> Results:
    """Score each named frame of `user`, `item`, `mean` and `median` as a row of one table."""
    place = {"dataset": test.name, "protocol": "given", "fold": None, "seed": None}
    sides, snap = Sides(train, test), snap and rounding_applies(test.name, test.scale)
    task = RatingTask(test.scale, snap, predictions is not None)
    facts = {**place, **sides.describe(), **task.describe(), "error": None}
    warn_if_mostly_cold(facts)
    records = []
    for name, frame in frames.items():
        rows = frame.iloc[_row_of_each_pair(test, frame, name)]
        measured = task.score(sides, (rows["mean"], rows["median"]))
        if measured["clipped"]:
            clipped = f"{measured['clipped']:,}"
            log.info("%s: clipped %s prediction(s) to the scale, %s.", name, clipped, test.scale)
        records.append({**facts, "solver": name, "label": name, **measured})
    if predictions is not None:
        write_predictions(predictions, records)
    hashes = {"train": train and train.fingerprint, "test": test.fingerprint}
    environment = {**describe_environment(), "data": [place | hashes]}
    return Results(map(Run.from_record, records), environment)


def _row_of_each_pair(test: Ratings, frame: pd.DataFrame, name: str) -> np.ndarray:
    repeated = frame.duplicated(["user", "item"])
    if repeated.any():
        user, item = (frame[side][repeated].tolist()[0] for side in ("user", "item"))
        raise DataError(
            f"{name}: {repeated.sum():,} prediction(s) repeat a pair, such as user {user!r}, item "
            f"{item!r}. Give one prediction for each pair, and one file for each model."
        )
    users, items = _codes(test.users, frame["user"]), _codes(test.items, frame["item"])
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


def _codes(index: pd.Index, ids: pd.Series) -> np.ndarray:
    """Look ids up, as text if only one of the two files happens to hold nothing but integers."""
    codes, wanted = _ids.encode(ids, "user or item")
    if _ids.holds_integers(index) != _ids.holds_integers(wanted):
        index, wanted = _ids.as_text(index), _ids.as_text(wanted)
    return index.get_indexer(wanted).astype(np.int64)[codes]
