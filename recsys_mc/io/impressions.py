"""A log of impressions, and the lists that are to be judged on it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recsys_mc.data.frames import as_numbers, as_pandas, is_frame
from recsys_mc.data.vocabulary import named
from recsys_mc.errors import DataError, ParameterError, unknown_name
from recsys_mc.io import filtering
from recsys_mc.io.as_frames import lists_of
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.detection import open_table
from recsys_mc.io.layout.long import Layout, read_long
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.options import ReadOptions, as_names
from recsys_mc.io.parsing import parse_ids
from recsys_mc.io.propensities import propensities_of
from recsys_mc.io.roles.chosen import layout_for, position
from recsys_mc.io.roles.profile import FLAGS
from recsys_mc.io.side_tables import whole_table

_IMPRESSION = ("user", "item", "position", "click", "propensity")
_WHAT_TO_LOG = (
    "A propensity is the chance that the system put that item in that position for that user. "
    "Without it, an item that was seldom shown cannot be told from one that is seldom clicked, and "
    "any estimate favours the system that wrote the log. Show random items to a share of the "
    "traffic, such as a tenth, and log each impression's propensity as it is shown."
)


class Impressions(NamedTuple):
    """A row for each item that was shown. `users` is None if the log does not name them."""

    name: str
    users: pd.Index | None
    items: pd.Index
    user_codes: np.ndarray
    item_codes: np.ndarray
    positions: np.ndarray
    clicks: np.ndarray
    propensities: np.ndarray


def read_impressions(source: Any, options: ReadOptions, columns: str | None) -> Impressions:
    """Read a frame or a file. `columns` names some of the columns, as in ``click=reward``."""
    with open_table(source, "the log", options) as reader:
        layout = layout_for(reader, options, valued=True)
        roles = _impression_roles(layout, _chosen(columns, layout))
        wanted = [position(one.column, layout, "--where") for one in options.conditions]
        table = read_long(layout, roles, wanted, seldom_repeats="propensity")
        for at, condition in zip(wanted, options.conditions, strict=True):
            of_ids = at in (roles.get("user"), roles["item"])
            table = filtering.matching(table, layout, at, condition, of_ids)
        if not len(table):
            raise DataError(f"{reader.name} holds no impressions. Give at least one.")
        user_codes, users = np.zeros(len(table), np.int32), None
        if "user" in roles:
            user_codes, users = parse_ids(table, "user", reader)
        item_codes, items = parse_ids(table, "item", reader)
        values = _positions(table, reader), _clicks(table), _chances(table)
        return Impressions(reader.name, users, items, user_codes, item_codes, *values)


def _chosen(columns: str | None, layout: Layout) -> dict[str, int]:
    chosen = {}
    for role, _, column in (name.partition("=") for name in as_names(columns)):
        if role not in _IMPRESSION:
            raise unknown_name("role in --columns", role, _IMPRESSION)
        chosen[role] = position(column, layout, "--columns")
    if len(set(chosen.values())) < len(chosen):
        raise ParameterError(f"--columns names a column twice: {columns}.")
    return chosen


def _impression_roles(layout: Layout, chosen: Mapping[str, int]) -> dict[str, int]:
    header = ["" if at in chosen.values() else name for at, name in enumerate(layout.names())]
    found = {
        role: [chosen[role]] if role in chosen else named(role, header) for role in _IMPRESSION
    }
    has = f"Its columns are {layout.header}." if layout.header else "It has no header."
    for role in reversed(_IMPRESSION):
        way_out = f"name it with --columns {role}=COLUMN, or in a frame call it {role}."
        if len(found[role]) > 1:
            both = " or ".join(map(layout.label, found[role]))
            raise DataError(f"{layout.reader.name}: the {role} may be {both}. To choose, {way_out}")
        if not found[role] and role not in ("user", "position"):
            why = f" {_WHAT_TO_LOG}" if role == "propensity" else ""
            raise DataError(
                f"{layout.reader.name} has no column for the {role}.{why} {has} If one of them is "
                f"the {role}, {way_out}"
            )
    return {role: places[0] for role, places in found.items() if places}


def _positions(table: RawTable, reader: Reader) -> np.ndarray:
    if (cells := table.columns.get("position")) is None:
        reader.warn(
            "no column of positions was found, so every row counts as position 1. If the system "
            "shows several items at once, name that column with --columns position=COLUMN."
        )
        return np.ones(len(table), np.int32)
    whole = (cells.numbers >= 1) & (cells.numbers < 2**31) & (cells.numbers % 1 == 0)
    _refuse(table, "position", ~whole, "Number the positions of a list 1, 2, 3 and so on.")
    return cells.numbers.astype(np.int32)[cells.codes]


def _clicks(table: RawTable) -> np.ndarray:
    cells = table.columns["click"]
    flags = [FLAGS.get(text.casefold()) for text in cells.texts]
    _refuse(table, "click", [flag is None for flag in flags], "Give 1 for a click, and 0 for none.")
    return cells.where(np.array(flags, bool))


def _refuse(table: RawTable, role: str, bad_texts: Any, way_out: str) -> None:
    if (bad := table.columns[role].where(bad_texts)).any():
        text = table.columns[role].text(int(np.argmax(bad)))
        raise DataError(f"{table.first(bad)}: the {role} is {text[:60] or 'empty'}. {way_out}")


def _chances(table: RawTable) -> np.ndarray:
    chances = propensities_of(table)
    if (bad := ~((chances > 0) & (chances <= 1))).any():
        chance = chances[np.argmax(bad)]
        raise DataError(
            f"{table.first(bad)}: the propensity is {'no number' if np.isnan(chance) else chance}, "
            f"and must be above 0 and at most 1 ({bad.sum():,} in all). {_WHAT_TO_LOG}"
        )
    return chances


def read_policy(source: Any, name: str, options: ReadOptions) -> pd.DataFrame:
    """Return `item`, and `user` unless there is one list for everybody. Each list is best first."""
    if is_frame(source):
        frame = as_pandas(source)
    else:
        with open_table(source, name, options) as reader:
            top = next(row for row in reader.sample if any(row))
            shared = len(top) == 1 or (named("item", top) and not named("user", top))
            frame = whole_table(reader) if shared else lists_of(reader)
    header = list(map(str, frame.columns))
    users, items, ranks = (named(role, header) for role in ("user", "item", "position"))
    scores = named("prediction", header)
    if len(items := items or [0] * (len(header) == 1)) != 1 or len(users) > 1 or frame.empty:
        raise DataError(
            f"{name} has {len(frame):,} rows and the columns {header}. Give lists as `recommend` "
            "writes them: user, rank and item. One list for everybody needs no user."
        )
    lists = pd.DataFrame({"item": frame.iloc[:, items[0]].array})
    lists["user"] = frame.iloc[:, users[0]].array if users else 0
    lists["rank"] = np.arange(len(lists))
    if ranks or scores:
        order = as_numbers(frame.iloc[:, (ranks or scores)[0]], f"rank or score of {name}")
        lists["rank"] = order if ranks else np.argsort(np.argsort(-order, kind="stable"))
    for column in ("item", "rank"):
        if (twice := lists.duplicated(["user", column])).any():
            user, value = (lists[one][twice].tolist()[0] for one in ("user", column))
            whose = f"the list of user {user!r}" if users else "its one list for everybody"
            raise DataError(
                f"{name}: {whose} has the {column} {value!r} twice. Give one list for each user, "
                "under a column called user, and one file for each policy."
            )
    return lists.sort_values("rank", kind="stable")[["user", "item"] if users else ["item"]]
