"""Asking a model from outside the package for predictions or for lists."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._progress import in_blocks
from recsys_mc.adapters.base import FittedModel
from recsys_mc.adapters.recommendations import Recommendations, from_frame
from recsys_mc.compute.top_k import TopK, empty_top_k
from recsys_mc.data.frames import as_pandas, is_frame
from recsys_mc.data.pairs import known_items
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.solvers.inference.allowed import Allowed
from recsys_mc.solvers.tuning.recipes import parameters

_USERS_PER_BLOCK = 2048
_USERS_PER_DEEP_BLOCK = 256  # whose lists may have to reach every item
_SCORES_PER_BLOCK = 1 << 21
_NO_LISTS = pd.DataFrame(columns=["user", "item"])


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
        # A model's own lists seldom reach new items, or each user's own candidates.
        by_scores = self._has("scores") and (allowed.candidates or self.are_new(allowed))
        if self._has("recommend") and not by_scores:
            if allowed.items is not None:
                return self._filtered(user_codes, n, allowed)
            blocks = in_blocks("Making lists", "user", len(user_codes), _USERS_PER_BLOCK)
            frames = [self._recommended(user_codes[at], n, allowed) for at in blocks]
            frame = pd.concat([frame for frame in frames if len(frame)] or [_NO_LISTS])
            seen = None if allowed.include_seen else self.seen
            return from_frame(frame, user_codes, n, self.train, seen)
        if self._has("scores") or self._has("predict"):
            table = self._scores if self._has("scores") else self._predictions
            return self._ranked(table, user_codes, n, allowed)
        raise ParameterError(
            f"fit gave a {type(self.model).__name__}, which makes no lists. Return an object "
            "with recommend(users, n), scores(users) or predict(users, items)."
        )

    def _has(self, method: str) -> bool:
        return callable(getattr(self.model, method, None))

    def _recommended(self, users: np.ndarray, n: int, allowed: Allowed) -> pd.DataFrame:
        """Call the model's `recommend`, with `include_seen` and `among` if it takes them."""
        options: dict[str, Any] = {"include_seen": True} if allowed.include_seen else {}
        if allowed.items is not None:
            options["among"] = self.train.items.to_numpy()[allowed.items]
        options = {key: options[key] for key in options if key in parameters(self.model.recommend)}
        frame = self.model.recommend(self.train.users.to_numpy()[users], n, **options)
        if not is_frame(frame) or not {"user", "item"} <= set(frame.columns):
            raise DataError(
                f"recommend(users, n) gave a {type(frame).__name__} without the columns user "
                "and item. Return a frame that has them, with each user's best item first."
            )
        return as_pandas(frame)

    def _filtered(self, users: np.ndarray, n: int, allowed: Allowed) -> Recommendations:
        """Ask `recommend` for ever longer lists, until `n` items of each are allowed."""
        codes, scores = empty_top_k(len(users), n, float)
        for at in in_blocks("Making lists", "user", len(users), _USERS_PER_DEEP_BLOCK):
            some = self.unseen(allowed.take(np.arange(len(users))[at]), users[at])
            ranking = partial(self._ranking, users[at], allowed)
            codes[at], scores[at] = some.fill(len(users[at]), n, ranking)
            if self.are_new(allowed) and (scores == -np.inf).all():
                raise ParameterError(
                    "It cannot score items that have no training data: its lists hold none. Give "
                    "it scores(users), or let its recommend take `among`, the items to choose from."
                )
        unlisted = (codes >= 0) & (scores == -np.inf)
        scores[unlisted] = np.nan
        completed = {"completed": int(unlisted.any(axis=1).sum())}
        return Recommendations(codes, scores, self.train.items, completed)

    def _ranking(self, users: np.ndarray, allowed: Allowed, at: np.ndarray, depth: int) -> TopK:
        """Return the model's lists. At full depth, the items that it left out follow, with -inf."""
        width, frame = len(self.train.items), self._recommended(users[at], depth, allowed)
        lists = from_frame(frame if len(frame) else _NO_LISTS, users[at], depth, self.train, None)
        if depth < width:
            return lists.codes, lists.scores
        rest = np.tile(np.arange(width, dtype=np.int32), (len(at), 1))
        rows, places = np.nonzero((lists.codes >= 0) & (lists.codes < width))
        rest[rows, lists.codes[rows, places]] = -1
        return np.hstack([lists.codes, rest]), np.hstack(
            [lists.scores, np.full(rest.shape, -np.inf)]
        )

    def _ranked(
        self, table: Callable[..., np.ndarray], users: Any, n: int, allowed: Allowed
    ) -> Recommendations:
        """Take the best of the scores that ``table(users, allowed)`` gives."""
        are_alike, items = self.are_new(allowed), allowed.items
        items = known_items(self.learnt_from(self.train)) if items is None else items
        codes, best = empty_top_k(len(users), n, float)
        for at in in_blocks("Making lists", "user", len(users), _SCORES_PER_BLOCK // len(items)):
            some = replace(allowed, items=items).take(np.arange(len(users))[at])
            scores, some = table(users[at], some), self.unseen(some, users[at])
            if np.isnan(scores[some.mask(*scores.shape)]).any():
                raise DataError(
                    "Some scores are NaN, so the items have no order. Give a number for each "
                    "item, or -inf for one that must not be listed."
                )
            codes[at], best[at] = some.top(scores, n)
            are_alike = are_alike and (scores[:, items] == scores[:, [items.argmax()]]).all()
        if are_alike and len(users) and items.sum() > 1:
            raise ParameterError(
                "It cannot score items that have no training data: it gives them all the same "
                "score. Use content, or score them from train.item_features."
            )
        return Recommendations(codes, best, self.train.items, {})

    def _scores(self, users: np.ndarray, _: Allowed) -> np.ndarray:
        scores = self.model.scores(self.train.users.to_numpy()[users])
        shape = len(users), len(self.train.items)
        wanted = "scores(users) must give a row for each user and a column for each of train.items"
        return _numbers(scores.toarray() if hasattr(scores, "toarray") else scores, shape, wanted)

    def _predictions(self, users: np.ndarray, allowed: Allowed) -> np.ndarray:
        table = np.zeros((len(users), len(self.train.items)))
        rows, items = np.nonzero(replace(allowed, excluded=None).mask(*table.shape))
        if len(rows):
            wanted = "predict(users, items) must give one number for each pair"
            mean, _ = self.points(users[rows], items)
            table[rows, items] = _numbers(np.ravel(mean), rows.shape, wanted)
        return table


def _numbers(given: Any, shape: tuple[int, ...], wanted: str) -> np.ndarray:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{wanted}: {error}") from error
    if values.shape != shape:
        raise DataError(f"{wanted}. That is the shape {shape}, and it gave {values.shape}.")
    return values
