"""Asking a model from outside the package for predictions or for lists."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._progress import in_blocks
from recsys_mc.adapters.base import FittedModel
from recsys_mc.adapters.recommendations import Recommendations, from_frame
from recsys_mc.data.frames import as_pandas, is_frame
from recsys_mc.data.pairs import known_items
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.training import TrainingSet
from recsys_mc.solvers.tuning.recipes import parameters

_USERS_PER_BLOCK = 2048
_SCORES_PER_BLOCK = 1 << 21


class ExternalModel(FittedModel):
    def points(self, user_codes: Any, item_codes: Any, times: Any = None) -> tuple[Any, Any]:
        """Return the means and the medians, which are the same unless `predict` takes `point`."""
        if not self._has("predict"):
            raise ParameterError(
                f"fit gave a {type(self.model).__name__}, which has no predict(users, items). "
                "Return an object that has, or add --top if it makes lists."
            )
        ids = self.train.users.to_numpy()[user_codes], self.train.items.to_numpy()[item_codes]
        takes = parameters(self.model.predict)
        when = {"times": times} if times is not None and "times" in takes else {}
        if "point" not in takes:
            return (mean := self.model.predict(*ids, **when)), mean
        mean, median = (self.model.predict(*ids, point=one, **when) for one in ("mean", "median"))
        return mean, median

    @property
    def lists_by_rating(self) -> bool:
        by_predict = not (self._has("recommend") or self._has("scores") or self.train.implicit)
        return by_predict or getattr(self.model, "predicts_ratings", False) is True

    def _lists(self, user_codes: np.ndarray, n: int, allowed: Allowed) -> Recommendations:
        """Ask through the first that the model has of `recommend`, `scores` and `predict`."""
        if self._has("recommend"):
            return self._recommended(user_codes, n, allowed.include_seen)
        if self._has("scores") or self._has("predict"):
            table = self._scores if self._has("scores") else self._predictions
            return self._ranked(table, user_codes, n, allowed)
        raise ParameterError(
            f"fit gave a {type(self.model).__name__}, which makes no lists. Return an object "
            "with recommend(users, n), scores(users) or predict(users, items)."
        )

    def _has(self, method: str) -> bool:
        return callable(getattr(self.model, method, None))

    def _recommended(self, users: np.ndarray, n: int, include_seen: bool) -> Recommendations:
        takes_option = include_seen and "include_seen" in parameters(self.model.recommend)
        options, frames = {"include_seen": True} if takes_option else {}, []
        for block in in_blocks("Making lists", "user", len(users), _USERS_PER_BLOCK):
            ids = self.train.users.to_numpy()[users[block]]
            frame = self.model.recommend(ids, n, **options)
            if not is_frame(frame) or not {"user", "item"} <= set(frame.columns):
                raise DataError(
                    f"recommend(users, n) gave a {type(frame).__name__} without the columns user "
                    "and item. Return a frame that has them, with each user's best item first."
                )
            frames.append(as_pandas(frame))
        frames = [frame for frame in frames if len(frame)] or [
            pd.DataFrame(columns=["user", "item"])
        ]
        return from_frame(
            pd.concat(frames), users, n, self.train, None if include_seen else self.seen
        )

    def _ranked(
        self, table: Callable[[np.ndarray], np.ndarray], users: Any, n: int, allowed: Allowed
    ) -> Recommendations:
        seen, known = TrainingSet(self.seen).matrix, known_items(self.learnt_from(self.train))
        found = [(np.empty((0, n), np.int32), np.empty((0, n)))]
        for at in in_blocks("Making lists", "user", len(users), _SCORES_PER_BLOCK // len(known)):
            block = users[at]
            scores, unseen = table(block), replace(allowed, items=known).without_seen(seen, block)
            if (
                np.isnan(scores.max(initial=0))
                and np.isnan(scores[unseen.mask(*scores.shape)]).any()
            ):
                raise DataError(
                    "Some scores are NaN, so the items have no order. Give a number for each "
                    "item, or -inf for one that must not be listed."
                )
            found.append(unseen.top(scores, n))
        codes, best = map(np.vstack, zip(*found, strict=True))
        return Recommendations(codes, best, self.train.items, {})

    def _scores(self, users: np.ndarray) -> np.ndarray:
        scores = self.model.scores(self.train.users.to_numpy()[users])
        shape = len(users), len(self.train.items)
        wanted = "scores(users) must give a row for each user and a column for each of train.items"
        return _numbers(scores.toarray() if hasattr(scores, "toarray") else scores, shape, wanted)

    def _predictions(self, users: np.ndarray) -> np.ndarray:
        items = np.flatnonzero(known_items(self.learnt_from(self.train)))
        mean, _ = self.points(np.repeat(users, len(items)), np.tile(items, len(users)))
        wanted = "predict(users, items) must give one number for each pair"
        table = np.zeros((len(users), len(self.train.items)))
        flat = _numbers(np.ravel(mean), (len(users) * len(items),), wanted)
        table[:, items] = flat.reshape(len(users), -1)
        return table


def _numbers(given: Any, shape: tuple[int, ...], wanted: str) -> np.ndarray:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{wanted}: {error}") from error
    if values.shape != shape:
        raise DataError(f"{wanted}. That is the shape {shape}, and it gave {values.shape}.")
    return values
