"""A fitted model without its ids. A *code* is a position among a `Model`'s users or items."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from recsys_mc.compute.threads import ranges, run_blocks, serial_blas, thread_limit
from recsys_mc.compute.top_k import TopK, empty_top_k, rows_per_block
from recsys_mc.solvers.inference.allowed import Allowed, pattern
from recsys_mc.solvers.inference.lists import best_columns
from recsys_mc.solvers.inference.user_groups import UserGroup, by_group
from recsys_mc.solvers.predictor import Predictor


@dataclass(frozen=True, eq=False, repr=False)
class CodedModel:
    _groups: tuple[UserGroup, ...]
    _rows: np.ndarray  # the row for each user code, and then -1 for the code -1
    _columns: np.ndarray  # likewise; the items with a training rating come first, in id order

    @property
    def _predictor(self) -> Predictor:
        return self._groups[0].predictor

    @property
    def _width(self) -> int:
        """The number of items with a training rating."""
        return self._groups[0].seen.width

    @cached_property
    def _item_codes(self) -> np.ndarray:
        """The item code for each column, and then -1 for the column -1."""
        codes = np.flatnonzero(self._columns >= 0)
        return np.append(codes[np.argsort(self._columns[codes])], -1).astype(np.int32)

    def _by_column(self, allowed: Allowed) -> Allowed:
        """Renumber `allowed` from item codes to columns."""
        if allowed.items is None:
            return allowed
        columns = self._columns[: len(allowed.items)]
        has_new_items = (columns[allowed.items] >= self._width).any()
        width = len(self._item_codes) - 1 if has_new_items else self._width
        return allowed.renumbered(columns, width)

    def _ask(
        self, question: Callable[..., Any], users: np.ndarray, items: np.ndarray, times: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the two arrays of ``question(predictor, rows, columns, times)``, for codes."""
        rows, columns = self._rows[users], self._columns[items]
        if len(self._groups) == 1:
            first, second = question(self._predictor, rows, columns, times)
            return first, second
        first, second = np.empty((2, len(rows)))
        for group, at, own_rows in by_group(self._groups, rows):
            when = None if times is None else times[at]
            first[at], second[at] = question(group.predictor, own_rows, columns[at], when)
        return first, second


def best_items(
    model: CodedModel, user_codes: np.ndarray, n: int, allowed: Allowed, rate_cold: bool = False
) -> TopK:
    """Return the codes of each user's `n` best items, and unclipped scores. See `best_columns`."""
    rows, allowed = model._rows[user_codes], model._by_column(allowed)
    columns, scores = best_columns(model._groups, rows, n, allowed, rate_cold)
    return model._item_codes[columns], scores


def similar_codes(model: CodedModel, codes: np.ndarray, n: int, allowed: Allowed) -> TopK:
    """Return the codes of the `n` other items most like each of `codes`, and their similarities."""
    predictor, allowed = cast(Any, model._predictor), model._by_column(allowed)
    columns = model._columns[codes]
    width = model._width if allowed.items is None else len(allowed.items)
    others = allowed.without(pattern(np.arange(len(codes)), columns, (len(codes), width)))

    def block(first: int, last: int) -> TopK:
        with thread_limit(1):
            table = np.stack([predictor.similar(int(one))[:width] for one in columns[first:last]])
            return others.take(np.arange(first, last)).top(table, n)

    with serial_blas:
        found = run_blocks(block, ranges(len(codes), rows_per_block(width)))
    best, scores = map(np.vstack, zip(empty_top_k(0, n, float), *found, strict=True))
    return model._item_codes[best], scores


def seen_items(model: CodedModel, user_codes: np.ndarray) -> np.ndarray:
    """Return a mask of the items that each user has had, with a column for each item code."""
    mask = np.zeros((len(user_codes), len(model._columns) - 1), bool)
    for group, at, rows in by_group(model._groups, model._rows[user_codes]):
        seen = group.seen.take(rows)
        mask[seen.per_entry(at), model._item_codes[seen.indices]] = True
    return mask
