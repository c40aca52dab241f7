"""What is known about users or items besides their ratings, as a table of 0/1 indicators."""

from __future__ import annotations

import hashlib
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from recsys_mc.data import ids as _ids
from recsys_mc.data.frames import as_pandas, is_frame
from recsys_mc.data.indicators import Indicators, LeftOut, indicators_of
from recsys_mc.data.spelling import as_text
from recsys_mc.data.vocabulary import name_rank, plain
from recsys_mc.data.words import has_several_words
from recsys_mc.errors import DataError, inform, warn

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_MOST_NAMED = 60  # columns in one notice
_LEAST_NUMBERS = 6  # fewer columns of numbers say more as bins
_MANY_TEXTS = 100  # a column with more distinct texts is not just categories


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """The features of users or of items. `Ratings.with_features` makes them from a frame.

    Attributes
    ----------
    ids : pandas.Index
        The sorted ids of the table's rows. They may include ids that have no rating.
    names : tuple of str
        What each indicator stands for, such as ``"genres=Comedy"``.
    indicators : float32 CSR array of shape (len(ids), len(names))
        1 where the id has the feature.
    groups : int array
        For each indicator, the number of the column that it came from, counted from 0.
    texts : pandas.Series or None
        For items: the columns of free text, joined into one text for each id.
    numbers : pandas.DataFrame or None
        For items: the values of the columns of numbers, if there are six or more, as in an
        embedding. They have indicators too.
    """

    ids: pd.Index
    names: tuple[str, ...]
    indicators: csr_array
    groups: np.ndarray
    texts: pd.Series | None = None
    numbers: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Features: {len(self.ids):,} ids, {len(self.names):,} indicators>"

    def at(self, ids: Any) -> csr_array:
        """Return a row of indicators for each of `ids`. An id that the table lacks has none."""
        from scipy.sparse import csr_array

        rows = _ids.look_up(self.ids, ids)
        known = self.indicators[rows[rows >= 0]]
        starts = known.indptr[np.append(0, np.cumsum(rows >= 0))]
        return csr_array((known.data, known.indices, starts), shape=(len(rows), len(self.names)))

    def to_frame(self) -> pd.DataFrame:
        """Return the indicators as a sparse frame that is indexed by id."""
        ones = self.indicators.astype(np.int8)
        return pd.DataFrame.sparse.from_spmatrix(ones, index=self.ids, columns=list(self.names))

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the ids, the names, the indicators, the texts and the numbers."""
        digest = hashlib.sha256(ascii((self.ids.tolist(), self.names)).encode())
        for array in (self.indicators.indptr, self.indicators.indices, self.groups):
            digest.update(array.astype("<i8").data)
        for table in (self.texts, self.numbers):
            if table is not None:
                digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy("<u8").data)
        return digest.hexdigest()


def features_for(
    frame: Any, ids: pd.Index, side: str, name: str | None = None, *, indexed: bool = True
) -> Features:
    """Turn a table into features for the users or items `ids`, and say how it was taken.

    The indicators depend on the table alone, never on a rating. Rows of other ids are kept, since
    a model can be asked about an item that nobody has rated. `name` is for the messages. Unless
    `indexed`, the ids are in a column for certain, as they are in a file or a Polars frame.
    """
    if isinstance(frame, Features):
        return frame
    name = name or f"{side} features"
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not is_frame(frame):
        raise DataError(
            f"The {name} must be a DataFrame that is indexed by {side} id, not "
            f"{type(frame).__name__}. Make one with pandas.read_csv(path, index_col=0)."
        )
    indexed = indexed and isinstance(frame, pd.DataFrame)
    table, remarks = by_id(as_pandas(frame), ids, side, name, indexed)
    absent = _count_absent(table.index, ids, side, name)
    extra = len(table) - (len(ids) - absent)
    table = _typed_like(ids, table)
    taken, texts = _take_columns(table, name, keeps_text=side == "item")
    if missing := sum(column.missing for _, column in taken):
        remarks.append(f"{missing:,} value(s) are missing")
    if absent:
        remarks.append(f"{absent:,} of {len(ids):,} {side}s have no row")
    if extra:
        remarks.append(f"{extra:,} row(s) are of {side}s with no rating")
    kinds = [f"{label} as {column.kind}" for label, column in taken]
    how = _listed(kinds + [f"{label} as text (for content)" for label, _ in texts])
    inform(f"{name}: took {'; '.join([how, *remarks])}.")
    numbers = {label: one.numbers for label, one in taken if one.numbers is not None}
    is_embedding = side == "item" and len(numbers) >= _LEAST_NUMBERS
    return replace(
        _assemble(table.index, taken),
        texts=_joined([column for _, column in texts]) if texts else None,
        numbers=pd.DataFrame(numbers, range(len(table))).set_axis(table.index)
        if is_embedding
        else None,
    )


def by_id(
    frame: pd.DataFrame, ids: pd.Index, side: str, name: str, indexed: bool, columns: Any = None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table with one row for each id, sorted, and what a reader should know of that."""
    if not len(frame):
        raise DataError(f"{name}: the table has no rows. Give one row for each {side}.")
    if frame.index.nlevels > 1:
        raise DataError(f"{name}: the index has several levels. Index the table by {side} id.")
    remarks, at = [], _ids_outside_index(frame, ids, side, indexed)
    labels = frame.index if at is None else frame.iloc[:, at]
    if at is not None:
        remarks.append(f"the ids are in {frame.columns[at]}")
    if columns is not None:
        frame = frame[columns]
    elif at is not None:
        frame = frame.iloc[:, np.arange(frame.shape[1]) != at]
    present = _present(labels)
    if not present.any():
        raise DataError(f"{name}: no row has an id. Put the {side} ids in the first column.")
    if not present.all():
        remarks.append(f"{np.count_nonzero(~present):,} row(s) with no id are left out")
    codes, index = _ids.encode(labels[present], side)
    frame = frame[present]
    if len(index) < len(codes):
        differing = codes[~frame.astype(str).set_index(codes).reset_index().duplicated().to_numpy()]
        if (repeats := np.bincount(differing) > 1).any():
            raise DataError(
                f"{name}: {repeats.sum():,} {side}(s) have several rows that differ, such as "
                f"{index[repeats].tolist()[0]!r}. Give each {side} one row, and join several "
                "values in one cell, as in Comedy|Drama."
            )
        remarks.append(f"{len(codes) - len(index):,} repeated row(s) count once")
    return frame.iloc[np.unique(codes, return_index=True)[1]].set_axis(index), remarks


def id_column(frame: pd.DataFrame, ids: pd.Index, side: str) -> int:
    """Return the position of the column that holds the `ids` of users or of items.

    A name decides, unless the ids plainly are elsewhere. A bare "id" may only number the rows, so
    it yields to a name like "product_id", unless that repeats where it does not.
    """
    labels = list(map(str, frame.columns))
    own = [at for at, label in enumerate(labels) if name_rank(side, label) is not None]
    bare = [at for at, label in enumerate(labels) if plain(label) == "id"]
    found = {at: _matches(frame.iloc[:, at], ids) for at in (0, *bare, *own)}
    most = max(found.values())
    varied = {at: frame.iloc[:, at].map(as_text).nunique() for at in found}
    rivals = max(varied[at] for at in found if 2 * found[at] >= most)

    def merit(at: int) -> tuple[bool, ...]:
        return 2 * found[at] >= most, at in own and varied[at] >= 0.9 * rivals, at in bare

    return max(found, key=lambda at: (merit(at), found[at]))


def _matches(labels: Any, ids: pd.Index) -> int:
    return int(np.count_nonzero(_ids.look_up(ids, list(set(map(as_text, labels)))) >= 0))


def _ids_outside_index(frame: pd.DataFrame, ids: pd.Index, side: str, indexed: bool) -> int | None:
    """Return the position of the column that holds the ids, or None if the index holds them.

    An index that only numbers the rows would match ids that count from 1, each with the wrong row.
    """
    if frame.index.name is not None or frame.index.dtype.kind not in "iu" or not frame.shape[1]:
        return None
    at = id_column(frame, ids, side)
    if not indexed:
        return at
    label = str(frame.columns[at])
    found, by_index = _matches(frame.iloc[:, at], ids), _matches(frame.index, ids)
    says_id = name_rank(side, label) is not None or re.search(r"(\b|_)id$|I[dD]$", label)
    return at if found > by_index or (says_id and 2 * found >= by_index) else None


def _present(labels: Any) -> np.ndarray:
    column = pd.Series(labels, dtype=object)
    return (column.notna() & ~column.isin([""])).to_numpy()


def _typed_like(ids: pd.Index, table: pd.DataFrame) -> pd.DataFrame:
    """Give the table ids of the type of `ids`. Where those are integers, other rows are dropped."""
    if _ids.holds_integers(ids) and not _ids.holds_integers(table.index):
        table = table[[_ids.is_integer(text) for text in table.index]]
    return table.set_axis(_ids.spelled_like(ids, table.index)).sort_index()


def _count_absent(index: pd.Index, ids: pd.Index, side: str, name: str) -> int:
    """Count the ids that have no row, and refuse a table that seems to be of other ids."""
    matched = int(np.count_nonzero(_ids.look_up(index, ids) >= 0))
    fewer = min(len(index), len(ids))
    found = (
        f"{name}: the table has rows for {matched:,} of the {len(ids):,} {side}s. Its ids look "
        f"like {index[:3].tolist()}, and those of the ratings like {ids[:3].tolist()}."
    )
    if matched <= max(0.05 * fewer, 0.005 * len(ids)):
        raise DataError(
            f"{found} Put the {side} ids, spelled as in the ratings, in the frame's index or the "
            "file's first column."
        )
    if matched < fewer / 2:
        warn(f"{found} Check that they are the same ids.")
    return len(ids) - matched


def _take_columns(
    table: pd.DataFrame, name: str, keeps_text: bool
) -> tuple[list[tuple[str, Indicators]], list[tuple[str, pd.Series]]]:
    """Return the columns that give indicators, and those of free text. One may be both."""
    taken, texts, left_out = [], [], []
    for label, column in table.items():
        try:
            taken.append((str(label), found := indicators_of(column, str(label))))
            reason, is_quantity = None, not found.kind.startswith(("categories", "lists"))
        except LeftOut as error:
            reason, is_quantity = str(error), False
        if keeps_text and not is_quantity and _is_free_text(column):
            texts.append((str(label), column))
        elif reason:
            left_out.append(f"{label} ({reason})")
    if not taken and not texts:
        raise DataError(
            f"{name}: no column can serve as a feature: {_listed(left_out) or 'there are only ids'}"
            ". Add a column of categories, numbers, dates, or lists such as Comedy|Drama."
        )
    if left_out:
        inform(f"{name}: left out {_listed(left_out)}.")
    for label, indicators in taken:
        _check_spellings(indicators.levels, label, name)
    return taken, texts


def _is_free_text(column: pd.Series) -> bool:
    least = max(1, min(_MANY_TEXTS, len(column) / 4))
    return has_several_words(column) and column.map(as_text).nunique() > least


def _joined(columns: list[pd.Series]) -> pd.Series:
    """Join each row's texts, from the column of the shortest, such as a title, to the longest."""
    texts = [column.astype(object).map(as_text) for column in columns]
    cells = zip(*sorted(texts, key=lambda column: column.str.len().sum()), strict=True)
    return pd.Series(["\n".join(filter(None, row)) for row in cells], columns[0].index, object)


def _check_spellings(levels: list[str], label: str, name: str) -> None:
    """Warn of categories that differ only in case or in their Unicode form."""
    first: dict[str, str] = {}
    pairs = ((first.setdefault(normalize("NFKC", one).casefold(), one), one) for one in levels)
    if twins := [(one, other) for one, other in pairs if one != other]:
        warn(
            f"{name}: {len(twins):,} value(s) of {label} differ from another only in case or in "
            f"Unicode form, such as {twins[0][0]!a} and {twins[0][1]!a}, and are kept apart. If "
            "they mean the same, spell them alike."
        )


def _assemble(ids: pd.Index, taken: list[tuple[str, Indicators]]) -> Features:
    from scipy.sparse import csr_array

    names: list[str] = []
    rows, columns = [np.empty(0, int)], [np.empty(0, int)]
    for label, column in taken:
        rows.append(column.rows)
        columns.append(column.codes + len(names))
        names += [f"{label}={level}" for level in column.levels]
    places = tuple(np.concatenate(part).astype(np.int32) for part in (rows, columns))
    ones = csr_array((np.ones(len(places[0]), np.float32), places), shape=(len(ids), len(names)))
    ones.sum_duplicates()
    ones.data[:] = 1  # a list may name a value twice
    groups = np.repeat(np.arange(len(taken)), np.array([len(one.levels) for _, one in taken], int))
    return Features(ids, tuple(names), ones, groups)


def _listed(phrases: list[str]) -> str:
    more = [f"and {len(phrases) - _MOST_NAMED:,} more"] if len(phrases) > _MOST_NAMED else []
    return ", ".join(phrases[:_MOST_NAMED] + more)
