"""A user's rules for lists, in ids and columns of a catalog, and what they come to in codes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from recsys_mc._checks import check_integer
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data import ids as _ids
from recsys_mc.data.features import by_id
from recsys_mc.data.frames import as_pandas, is_frame
from recsys_mc.data.spelling import as_text
from recsys_mc.data.vocabulary import named
from recsys_mc.errors import DataError, ParameterError, unknown_name, warn
from recsys_mc.solvers.inference.allowed import Allowed, Caps, pattern
from recsys_mc.solvers.inference.arguments import listed

_FLAGS = {"true": "1", "false": "0"}
_MOST_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class Rules:
    """What a list may hold, for `evaluate`, `Model.recommend` and `Model.similar_items`.

    Rules apply before a list is cut, so it is short only if too few items are allowed.

    Parameters
    ----------
    catalog : DataFrame, optional
        The columns that `only` and `max_per` name, indexed by item id. A cell may hold several
        values, as a list or as in ``Comedy|Drama``. Case is ignored, and True is 1.
    only : dict, optional
        For each column, the values of which an item must have one. An item with no row has none.
    max_per : dict, optional
        For each column, the most items of one value that a list may hold. The best are kept.
    exclude : list of item ids, or DataFrame, optional
        Items that no list may hold, or pairs in the columns `user` and `item`.

    Raises
    ------
    ParameterError
        If a column is not in the catalog, or a rule is not of the form above.

    Examples
    --------
    >>> from recsys_mc import Ratings, Rules
    >>> from recsys_mc.solvers import Popular
    >>> products = pd.DataFrame({"in_stock": [0, 1, 1, 1], "category": ["tea"] * 3 + ["jam"]})
    >>> rules = Rules(catalog=products, only={"in_stock": [1]}, max_per={"category": 1})
    >>> model = Popular().fit(Ratings.from_matrix([[1, 1, 1, 1]], implicit=True))
    >>> model.recommend(0, include_seen=True, rules=rules)["item"].tolist()
    [1, 3]
    >>> rules
    <Rules: only in_stock=1, at most 1 per category>
    """

    catalog: Any = None
    only: Any = None
    max_per: Any = None
    exclude: Any = None

    def __post_init__(self) -> None:
        only, max_per = _by_column(self.only, "only"), _by_column(self.max_per, "max_per")
        only = {column: _as_list(values, f"only[{column!r}]") for column, values in only.items()}
        for column, limit in max_per.items():
            check_integer(f"The cap on {column}", limit)
        catalog = _checked_catalog(self.catalog, [*only, *max_per])
        vars(self).update(catalog=catalog, only=only, max_per=max_per, exclude=_table(self.exclude))

    def __str__(self) -> str:
        parts = [f"only {column}={_some(values, '/')}" for column, values in self.only.items()]
        parts += [f"at most {limit} per {column}" for column, limit in self.max_per.items()]
        if self.exclude is not None:
            what = "pair(s) of user and item" if "user" in self.exclude else "item(s)"
            parts.append(f"{len(self.exclude):,} {what} excluded")
        return ", ".join(parts)

    def __repr__(self) -> str:
        return f"<Rules: {str(self) or 'none'}>"

    def _apply(self, allowed: Allowed, users: Any, items: pd.Index) -> Allowed:
        """Narrow `allowed`, whose lists are for the ids `users` and whose codes are of `items`."""
        coded = self._coded(items)
        allowed = replace(allowed, items=allowed.items & coded.passing, caps=coded.caps)
        if coded.excluded is None or users is None:
            return allowed
        return allowed.without(coded.excluded.take(_ids.look_up(self._users[1], users, "user")))

    def _check(self, choice: np.ndarray, users: pd.Index | None, items: pd.Index) -> None:
        """Refuse rules that allow none of the marked `items`, and warn of gaps in them."""
        coded = self._coded(items)
        if not (choice & coded.passing).any():
            raise DataError(
                f"The rules ({self}) allow none of the {choice.sum():,} items that the lists are "
                "chosen from. Loosen them, and check that their ids are spelled as in the data, "
                f"such as {_some(items[choice])}."
            )
        for gap, sentence in coded.gaps:
            if (gap := gap & choice).any():
                count = f"{gap.sum():,} of the {choice.sum():,} items, such as {items[gap][0]},"
                warn(f"{count} {sentence}")
        for side, ids in (("user", users), ("item", items)):
            if self.exclude is None or side not in self.exclude or self.exclude.empty:
                continue
            if ids is None:
                warn("Similar items are for no user, so the users' exclusions change nothing.")
                break
            sample = self.exclude[side].iloc[:: 1 + len(self.exclude) // 1000]
            if (_ids.look_up(ids, sample, side) < 0).all():
                warn(
                    f"The exclusions' {side}s, such as {sample.iloc[0]}, are not the data's, such "
                    f"as {ids[0]}. Check that the ids are spelled alike."
                )

    @cached_property
    def _users(self) -> tuple[np.ndarray, pd.Index]:
        return _ids.encode(self.exclude["user"], "user")

    def _coded(self, items: pd.Index) -> _Coded:
        """Return the rules by item code. The last is kept, since lists are made in many calls."""
        if (last := vars(self).get("_last")) is None or last.items is not items:
            last = vars(self)["_last"] = self._encode(items)
        return last

    def _encode(self, items: pd.Index) -> _Coded:
        coded = _Coded(items, np.ones(len(items), bool))
        if self.catalog is not None:
            coded = _by_catalog(self, items)
        if self.exclude is None:
            return coded
        codes = _ids.look_up(items, self.exclude["item"], "item")
        if "user" not in self.exclude:
            coded.passing[codes[codes >= 0]] = False
            return coded
        rows, users = self._users
        return coded._replace(excluded=pattern(rows, codes, (len(users), len(items))))


class _Coded(NamedTuple):
    items: pd.Index
    passing: np.ndarray  # a mask of the items that any list may hold
    caps: Caps | None = None
    gaps: tuple[tuple[np.ndarray, str], ...] = ()  # items that lack a row or a value, and a warning
    excluded: SparseMatrix | None = None  # with a row for each user that the exclusions name


def as_rules(rules: Any) -> Rules | None:
    """Check the argument `rules`. Rules that say nothing give None."""
    if not isinstance(rules, Rules | None):
        raise ParameterError(
            f"rules takes Rules, not {type(rules).__name__}. Make them as in "
            "Rules(catalog=products, only={'in_stock': [1]})."
        )
    return rules if rules is not None and str(rules) else None


def _by_catalog(rules: Rules, items: pd.Index) -> _Coded:
    name, columns = rules.catalog.attrs.get("file"), list({**rules.only, **rules.max_per})
    table, _ = by_id(rules.catalog, items, "item", name or "catalog", name is None, columns)
    rows = _ids.look_up(table.index, items, "item")
    if (rows < 0).all():
        raise DataError(
            f"The catalog has none of the data's items. Its ids look like {_some(table.index)}, "
            f"and the data's like {_some(items)}. Put the item ids in its index, or in a file's "
            "first column, spelled as in the data."
        )
    values = {column: _values(table[column]) for column in columns}
    passing, outcome = np.ones(len(table), bool), "fail --only" if rules.only else "are not capped"
    for column, wanted in rules.only.items():
        passing &= table.index.isin(_matching(values[column], wanted, column).index)
    gaps = [(rows < 0, f"are not in the catalog, and so {outcome}.")]
    passing = np.where(rows < 0, not rules.only, passing[rows])
    if not rules.max_per:
        return _Coded(items, passing, None, tuple(gaps))
    members, groups, limits = [], [], list[int]()
    for column, limit in rules.max_per.items():
        codes, distinct = pd.factorize(values[column])
        members.append(table.index.get_indexer(values[column].index))
        groups.append(codes + len(limits))
        limits += [limit] * len(distinct)
        blank = passing & (rows >= 0) & ~np.isin(rows, members[-1])
        gaps.append((blank, f"have no {column} in the catalog, and so are not capped by it."))
    by_row = pattern(np.hstack(members), np.hstack(groups), (len(table), len(limits)))
    return _Coded(items, passing, Caps(by_row.take(rows), np.array(limits, int)), tuple(gaps))


def _values(cells: pd.Series) -> pd.Series:
    """Return each distinct value of each cell under its row's label, in one spelling."""

    def spellings(cell: Any) -> list[str]:
        parts = (part.strip().casefold() for part in normalize("NFKC", as_text(cell)).split("|"))
        plain = (_FLAGS.get(part) or re.sub(r"^(-?\d+)\.0+$", r"\1", part) for part in parts)
        return list(dict.fromkeys(filter(None, plain)))

    return cells.astype(object).map(spellings).explode().dropna()


def _matching(values: pd.Series, wanted: list[Any], column: Any) -> pd.Series:
    asked = _values(pd.Series(wanted, dtype=object))
    absent, matching = asked[~asked.isin(values)], values[values.isin(asked)]
    known = f"Its values are {_some(values.value_counts().index, '; ')}."
    if matching.empty:
        raise DataError(
            f"The rules allow nothing: no item of the catalog has {column}={_some(wanted, '/')}. "
            f"{known} Give one of those."
        )
    if len(absent):
        warn(f"No item of the catalog has {column}={_some(absent, '/')}. {known}")
    return matching


def _by_column(rule: Any, name: str) -> dict[Any, Any]:
    if rule is not None and not isinstance(rule, Mapping):
        example = "{'in_stock': [1]}" if name == "only" else "{'category': 2}"
        raise ParameterError(f"{name} takes a dict by column, such as {example}, not {rule!r}.")
    return dict(rule or {})


def _as_list(values: Any, name: str) -> list[Any]:
    return list(_ids.as_sequence(listed(values, name), name))


def _checked_catalog(catalog: Any, columns: list[Any]) -> pd.DataFrame | None:
    """Return a copy of the catalog, which must have these columns."""
    if not columns:
        if catalog is not None:
            warn("The catalog changes nothing without --only or --max-per (only=, max_per=).")
        return None
    catalog = catalog.to_frame() if isinstance(catalog, pd.Series) else catalog
    if not is_frame(catalog):
        raise ParameterError(
            f"The rule on {columns[0]} needs a catalog that has this column. Give --catalog FILE, "
            "or in Python a frame that is indexed by item: pandas.read_csv(path, index_col=0)."
        )
    frame = as_pandas(catalog)
    for column in columns:
        if column not in frame.columns:
            raise unknown_name("column of the catalog", column, map(str, frame.columns))
    kept = frame.copy()
    if not isinstance(catalog, pd.DataFrame):
        kept.attrs["file"] = "catalog"  # which, like a file, has no index
    return kept


def _table(exclude: Any) -> pd.DataFrame | None:
    """Return the exclusions as the column `item`, after `user` if they are pairs."""
    if exclude is None:
        return None
    if not is_frame(exclude):
        return pd.DataFrame({"item": _as_list(exclude, "exclude")}).drop_duplicates()
    frame = as_pandas(exclude)
    header = list(map(str, frame.columns))
    at = {side: found[0] for side in ("user", "item") if (found := named(side, header))}
    if len(header) == 1 and not at:
        at = {"item": 0}
    if "item" not in at or (len(at) == 1 and len(header) > 1):
        raise ParameterError(
            f"The exclusions have the columns {_some(header)}. Give the columns user and item, or "
            "one column of item ids that no list may hold."
        )
    return frame.iloc[:, list(at.values())].set_axis(list(at), axis=1).drop_duplicates()


def _some(values: Any, mark: str = ", ") -> str:
    shown = [as_text(value) for value in list(values[:_MOST_SHOWN])]
    return mark.join(shown + ["…"] * (len(values) > _MOST_SHOWN))
