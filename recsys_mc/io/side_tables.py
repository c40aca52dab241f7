"""Tables about users or items, such as their features and their titles."""

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.data.features import id_column
from recsys_mc.data.spelling import is_missing, is_number
from recsys_mc.data.vocabulary import is_unit, named
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import SAMPLE_ROWS, Reader
from recsys_mc.io.formats.detection import open_file
from recsys_mc.io.layout.long import find_layout, is_unlike
from recsys_mc.io.parsing import without_points

_MOST_TITLES = 10  # rows above a header


def read_frame(
    path: PathLike, *, sep: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Return any table that has a column of ids, as text. An empty cell is "".

    Titles, units, empty rows and empty columns are left out. Without a header, the columns are
    called "column 1", "column 2" and so on.
    """
    with open_file(path, sep, encoding) as reader:
        return whole_table(reader)


def whole_table(reader: Reader) -> pd.DataFrame:
    grid = reader.grid()
    reader.check_spelling(grid.texts)
    filled, texts = ~grid.blank(), np.array(grid.texts, object)
    rows = np.flatnonzero(filled.any(axis=1))
    if titles := 0 if reader.has_names else _count_titles(texts[grid.codes[rows[:SAMPLE_ROWS]]]):
        reader.found.append(f"{titles} title line(s) skipped")
    rows = rows[titles:]
    cells = texts[grid.codes[np.ix_(rows, np.flatnonzero(filled[rows].any(axis=0)))]]
    top, *below = cells[:SAMPLE_ROWS].tolist()
    worded = _names_ids(top[:2]) or is_unlike(top[:1], below)
    if reader.has_names or not top[0] or worded or is_unlike(top, below):
        names, cells = top, cells[1:]
        if len(below) > 1 and is_unit(below[0][0]) and is_unlike(["x", *below[0][1:]], below[1:]):
            reader.found.append("1 row(s) of units under the header skipped")
            cells = cells[1:]
    else:
        names = [""] * len(top)
        reader.found.append("no header")
    for column in cells.T:
        if whole := without_points(column.tolist()):
            column[:] = whole
    names = [name or f"column {at + 1}" for at, name in enumerate(names)]
    names = [f"{name} ({at + 1})" if name in names[:at] else name for at, name in enumerate(names)]
    return pd.DataFrame(cells, columns=names, dtype=object)


def _names_ids(row: list[str]) -> bool:
    return not is_number(row[0]) and any(named(role, row) for role in ("user", "item", "label"))


def _count_titles(cells: np.ndarray) -> int:
    """Count the rows above the header, such as a title or the names of groups of columns."""
    counts = (cells != "").sum(axis=1)
    first = int(np.argmax(counts >= min(2, counts.max())))
    for at in range(first + 1, min(len(cells) - 1, first + _MOST_TITLES)):
        row = [cell for cell in cells[at] if cell]
        fullest = counts[at] > counts[:at].max() and counts[at] == counts.max()
        if fullest and not any(map(is_number, row)) and _names_ids(row[:2]):
            return at
    return first


def read_names(
    path: PathLike, *, encoding: str | None = None, items: pd.Index | None = None
) -> pd.Series:
    """Return items' titles, indexed by their ids as text. Items without a title are left out.

    The titles are in the column that is called so, or else beside the ids. `items` are the ids that
    are expected, which show the column that holds them. The file may be a log, in which an item has
    many rows. It then gets the title that most of them give.
    """
    with open_file(path, None, encoding) as reader:
        if any(named("user", row) and named("item", row) for row in reader.sample[:_MOST_TITLES]):
            titles = _commonest_titles(reader, items)
        else:
            titles = _listed_titles(whole_table(reader), items, reader.name)
    return titles


def _listed_titles(frame: pd.DataFrame, items: pd.Index | None, name: str) -> pd.Series:
    if frame.shape[1] < 2:
        raise DataError(f"{name} has one column. Give each item's id, and then its name.")
    ids = 0 if items is None else id_column(frame, items, "item")
    title = _title_column(list(frame.columns), ids)
    pairs = frame.iloc[:, [ids, (ids + 1) % frame.shape[1] if title is None else title]]
    pairs = pairs[(pairs != "").all(axis=1)].drop_duplicates()
    titles = pairs.set_index(pairs.columns[0]).iloc[:, 0]
    if not titles.index.is_unique:
        repeated = titles.index[titles.index.duplicated()][0]
        raise DataError(f"{name} gives the item {repeated!r} several names. Keep one of them.")
    return titles


def _title_column(header: list[str], ids: int) -> int | None:
    others = ["" if at == ids else name for at, name in enumerate(header)]
    return next(iter(named("title", others)), None)


def _commonest_titles(reader: Reader, items: pd.Index | None) -> pd.Series:
    layout = find_layout(reader, valued=False)
    header = layout.names()
    ids = next(iter(named("item", header)), 0)
    if items is not None and len(named("item", header)) > 1:
        sample = pd.DataFrame([row[: len(header)] for row in layout.rows]).fillna("")
        ids = id_column(sample.set_axis(header[: sample.shape[1]], axis=1), items, "item")
    if (title := _title_column(header, ids)) is None:
        raise DataError(
            f"{reader.name} has no column of titles among {header[:12]}. Call one of them title, "
            "name or description."
        )
    reader.found.append(f"item = {layout.label(ids)}, title = {layout.label(title)}")
    columns, _ = reader.columns(layout.start, layout.width, [ids, title], None)
    reader.check_spelling(columns[1].texts)
    tally = pd.DataFrame({"item": columns[0].codes, "title": columns[1].codes}).value_counts()
    pairs = tally.rename("rows").reset_index()
    for key, column in zip(("item", "title"), columns, strict=True):
        pairs[key] = np.array(without_points(column.texts) or column.texts, object)[pairs[key]]
    pairs = pairs[(pairs["item"] != "") & ~pairs["title"].map(lambda one: is_missing(one, True))]
    pairs = pairs.groupby(["item", "title"], as_index=False)["rows"].sum()
    pairs = pairs.sort_values("rows", ascending=False, kind="stable")
    if several := pairs["item"][pairs["item"].duplicated()].nunique():
        reader.notices.append(f"{several:,} item(s) have several titles, and get their commonest")
    return pairs.drop_duplicates("item").set_index("item")["title"].sort_index().astype(object)
