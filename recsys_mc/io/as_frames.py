"""The user's other files, as frames: predictions, lists, and pairs to predict."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.data.events import COLUMNS
from recsys_mc.data.vocabulary import named
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.formats.detection import open_file, warn_of_text_options
from recsys_mc.io.layout.long import Layout, find_layout
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.long_table import meeting_conditions, read_rows, where_columns
from recsys_mc.io.options import ReadOptions
from recsys_mc.io.parsing import dated_rows, parse_ids
from recsys_mc.io.roles.assignment import Assignment, find_roles, without_time
from recsys_mc.io.roles.chosen import chosen_roles, layout_for
from recsys_mc.io.roles.profile import Profile, profile
from recsys_mc.io.roles.scores import Roles

PAIR_OPTIONS = ("sep", "encoding", "columns", "ignore_columns", "transpose", "where")

_RENAME = "Give the file a header that names the columns user, item and {}."


def read_predictions(
    path: PathLike, *, sep: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Return the columns `user`, `item`, `mean` and `median`, in the file's order of rows.

    Without a column of its own, the median is the mean. Repeated pairs are kept.
    """
    with open_file(path, sep, encoding) as reader:
        layout = find_layout(reader)
        table = read_rows(layout, _prediction_roles(layout))
        frame = _parsed(table, reader, "Predict every test pair.")
    frame = frame.rename(columns={"prediction": "mean"})
    return frame if "median" in frame else frame.assign(median=frame["mean"])


def read_lists(
    path: PathLike, *, sep: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Return `user`, `item`, and either `rank` (lowest first) or `score` (highest first).

    Rows keep the file's order, and repeats are kept. If there are both, the rank is taken. An
    unnamed third column is the rank if it counts each user's rows, and otherwise the score. With
    no third column, each user's rows are ranked in their order, as are the items of a list in one
    cell.
    """
    with open_file(path, sep, encoding) as reader:
        return lists_of(reader)


def lists_of(reader: Reader) -> pd.DataFrame:
    way_out = _RENAME.format("either rank or score")
    layout = find_layout(reader, valued=False)
    assignment = Assignment(layout, {}, way_out)
    assignment.find_ids(value_follows=False)
    roles, spare = without_time(assignment.settled()), assignment.free
    header = ["" if at in roles.values() else name for at, name in enumerate(layout.names())]
    scores = named("prediction", header) or named("rating", header)
    role = "rank" if named("rank", header) else "score" if scores else "rank or score"
    found = named("rank", header) or scores or [one.at for one in spare if one.holds_values]
    if len(found) > 1 or (spare and not found and not profile(layout, roles["item"]).holds_lists):
        raise assignment.unclear(role, [profile(layout, at) for at in found])
    table = read_rows(layout, roles | ({role: found[0]} if found else {}))
    frame = _parsed(table, reader, "Correct it or remove the row.")
    if not found:
        reader.found.append("each user's rows ranked in their order")
        return frame.assign(rank=frame.groupby("user").cumcount() + 1.0)
    if role == "rank or score":
        meaning = _rank_or_score(frame, role, reader, way_out)
        reader.found.append(f"{layout.label(found[0])} read as the {meaning}")
        return frame.rename(columns={role: meaning})
    return frame


def _rank_or_score(frame: pd.DataFrame, column: str, reader: Reader, way_out: str) -> str:
    values = frame[column]
    lists = values.groupby(frame["user"])
    steps = lists.diff().dropna()
    if (values % 1).any() or (values < 0).any() or (len(steps) and (steps == 0).all()):
        return "score"
    from_top = (lists.min() <= 1).mean() > 0.5
    if from_top and (steps >= 0).all():
        return "rank"
    if not from_top and (steps <= 0).all():
        return "score"
    if (steps > 0).any() and (lists.rank(method="first") + values.min() - 1 == values).all():
        return "rank"
    raise DataError(
        f"{reader.name}: cannot tell whether the whole numbers are ranks, of which the lowest is "
        f"best, or scores, of which the highest is. {way_out}"
    )


def read_pairs(
    path: PathLike, options: ReadOptions | None = None, *, time_kind: str = "dates", **changes: Any
) -> pd.DataFrame:
    """Return `user`, `item`, and `timestamp` if there is one that can be read.

    Rows keep the file's order, repeats are kept, and other columns are ignored. `time_kind` is as
    in `read_more`.
    """
    options = replace(options or ReadOptions(), **changes)
    if len(options.chosen.in_order) not in (0, 2, 3, 4):
        raise ParameterError(
            f"--columns takes user,item or user,item,time, not {options.columns!r}."
        )
    with open_file(path, options.sep, options.encoding) as reader:
        layout = layout_for(reader, options, valued=False)
        given = chosen_roles(options.chosen, layout, implicit=True)
        wanted = where_columns(layout, options)
        roles = find_roles(layout, given, implicit=True, counted=False, reserved=wanted).roles
        roles = {role: at for role, at in roles.items() if role not in ("count", *COLUMNS)}
        table = meeting_conditions(read_rows(layout, roles, wanted), layout, roles, options)
        table = table.transposed() if options.transpose else table
        frame = _parsed(table, reader, "")
        plain = time_kind != "dates"
        _, times = dated_rows(table, reader, options.date_order, plain, required=False, used=False)
    warn_of_text_options(options, reader)
    return frame if times is None else frame.assign(timestamp=times.values)


def _parsed(table: RawTable, reader: Reader, way_out: str) -> pd.DataFrame:
    """Return the ids, and the other columns as numbers, of which none may be missing."""
    if not len(table):
        raise DataError(f"{reader.name} has no rows with a user and an item. Give at least one.")
    frame = {}
    for role, cells in table.columns.items():
        if role in ("user", "item"):
            codes, ids = parse_ids(table, role, reader)
            frame[role] = pd.Series(ids.take(codes), dtype=ids.dtype)
        elif role == "time of day":
            continue
        elif (bad := cells.where(np.isnan(cells.numbers))).any():
            row = int(np.argmax(bad))
            text = cells.text(row)[:60]
            cause = f"{text!r} is not a finite number" if text else "is empty"
            raise DataError(f"{table.place(row)}: the {role} {cause}. {way_out}")
        else:
            frame[role] = cells.numbers[cells.codes]
    return pd.DataFrame(frame)


def _prediction_roles(layout: Layout) -> Roles:
    found, header = Assignment(layout, {}, _RENAME.format("prediction")), layout.names()

    def called(role: str) -> list[Profile]:
        return [column for column in found.free if column.at in named(role, header)]

    def numeric() -> list[Profile]:
        others = ("user", "item", "truth", "timestamp")
        return [one for one in found.free if one.holds_values and not one.is_named(*others)]

    ratings = [column for column in called("rating") if not column.is_named("truth")]
    if ratings and len(found.free) > 3:
        # "rating" is the prediction only if no other column could be: else it may be the truth.
        ratings = [column for column in found.free if column in (*ratings, *numeric())]
    found.give("prediction", called("prediction") or called("median") or ratings)
    found.give("median", called("median"))
    found.find_ids(value_follows="prediction" not in found.roles)
    if "prediction" not in found.roles:
        if not (unnamed := found.unnamed_value("prediction", numeric())):
            raise found.unclear("prediction", numeric())
        found.give("prediction", unnamed)
    return without_time(found.settled())
