"""Rows that are left out: by --where, for a missing id or value, or for a value out of range.

Each function counts what it leaves out, in a notice or a warning.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.data.scale import Scale
from recsys_mc.data.spelling import as_text, is_marker, is_missing, to_numbers
from recsys_mc.errors import DataError
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.options import Condition
from recsys_mc.io.parsing import check_commas
from recsys_mc.io.roles.profile import FLAGS, profile


def matching(
    table: RawTable, layout: Layout, at: int, condition: Condition, of_ids: bool
) -> RawTable:
    """Keep the rows whose column `at` meets the condition, in any case unless it is `of_ids`."""
    cells, label, reader = table.extras[at], layout.label(at), layout.reader
    values = list(map(as_text, condition.values))
    matches = [spelled_as(cells, value) for value in values]
    for value, found in zip(values, matches, strict=True):
        others = [cells.texts[code] for code in np.flatnonzero(found) if cells.texts[code] != value]
        if of_ids and others and value in cells.texts:
            found &= np.array(cells.texts, object) == value
            reader.warn(
                f"--where takes {value!r} and {others[0]!r} for two ids. Name both, if need be."
            )
    if absent := [value for value, found in zip(values, matches, strict=True) if not found.any()]:
        common = np.argsort(-np.bincount(cells.codes), kind="stable")[:10]
        cause = (
            f"no row has {' or '.join(map(repr, absent))} in {label}, whose commonest values are "
            f"{[cells.texts[code] for code in common]}. Check --where."
        )
        if len(absent) == len(values) and not condition.negated:
            raise DataError(f"{reader.name}: {cause}")
        reader.warn(cause)
    kept = cells.where(np.any(matches, axis=0) != condition.negated)
    reader.notices.append(f"kept {np.count_nonzero(kept):,} of {len(kept):,} rows by their {label}")
    name = profile(layout, at).name or at + 1
    sign = "!=" if condition.negated else "="
    return table.without(~kept, f"left out by --where {name}{sign}{','.join(values)}")


def spelled_as(cells: Column, value: str) -> np.ndarray:
    """Mark the texts that are `value` in any case; if none is, those that are the same number."""
    folded = value.casefold()
    texts = map(str.casefold, cells.texts)
    alike = np.array([FLAGS.get(text, text) == FLAGS.get(folded, folded) for text in texts], bool)
    return alike if value in cells.texts else alike | (cells.numbers == to_numbers([value])[0])


def with_ids(table: RawTable, side: str, reader: Reader, advice: str) -> RawTable:
    """Leave out the events with no user or no item: a blank, or NA among ids of another form."""
    cells = table.columns[side]
    if isinstance(cells.distinct, np.ndarray):
        return table
    markers = {text for text in cells.texts if is_missing(text)}
    if markers - {""}:
        forms = Counter(_form(text) for text in cells.texts if text not in markers)
        markers = {text for text in markers if 10 * forms[_form(text)] <= forms.total()}
    if not markers:
        return table
    skipped = cells.where([text in markers for text in cells.texts])
    spellings = " or ".join(repr(text) if text else "empty" for text in sorted(markers))
    reader.warn(
        f"skipped {np.count_nonzero(skipped):,} row(s) with no {side} (the id is {spellings}), the "
        f"first at {table.first(skipped)}.{advice}"
    )
    return table.without(skipped, f"with no {side} id")


def _form(text: str) -> tuple[bool, ...]:
    """Classify a text by its case and digits: NA is of one form with FR, and Nan with Ann."""
    short_code = text.isupper() and len(text) <= 4
    return bool(re.search(r"\d", text)), text.istitle(), text.islower(), short_code, not text


def without_missing(table: RawTable, role: str, markers: Sequence[str], reader: Reader) -> RawTable:
    """Leave out the empty and missing values, and refuse any other that is no number."""
    cells = table.columns[role]
    unrated = is_marker(cells.texts, cells.numbers, markers)
    if (bad := cells.where(np.isnan(cells.numbers) & ~unrated)).any():
        raise DataError(
            f"{table.first(bad)}: the {role} {cells.text(int(np.argmax(bad)))[:60]!r} is not a "
            "finite number. Correct it; or declare it with --missing if it means not rated; or, if "
            "this is the wrong column, use --columns."
        )
    check_commas(table, cells, reader.comma_is_decimal)
    if (skipped := cells.where(unrated)).any():
        spellings = sorted({cells.texts[at] for at in np.flatnonzero(unrated)} - {""})
        what = "empty or missing" if spellings else "empty"
        listed = f" (missing: {', '.join(spellings[:8])})" if spellings else ""
        reader.notices.append(
            f"skipped {np.count_nonzero(skipped):,} {what} {role}(s), the first at "
            f"{table.first(skipped)}{listed}"
        )
    return table.without(skipped, f"with no {role}")


def within(table: RawTable, scale: Scale, out_of_scale: str, reader: Reader) -> RawTable:
    """Refuse, drop or clip the ratings outside a declared scale."""
    cells = table.columns["rating"]
    outside = cells.where((cells.numbers < scale.low) | (cells.numbers > scale.high))
    if not outside.any():
        return table
    count, row = np.count_nonzero(outside), int(np.argmax(outside))
    if out_of_scale == "error":
        raise DataError(
            f"{table.place(row)}: the rating {cells.text(row)} is outside the scale {scale} "
            f"({count:,} in all). Correct --scale, declare a marker for not rated with --missing, "
            "or use --out-of-scale drop or clip."
        )
    done = "dropped" if out_of_scale == "drop" else "clipped"
    reader.notices.append(f"{done} {count:,} rating(s) outside the scale {scale}")
    if out_of_scale == "drop":
        return table.without(outside, "outside the scale")
    texts = [repr(number) for number in cells.numbers.clip(scale.low, scale.high).tolist()]
    return replace(table, columns=table.columns | {"rating": Column(cells.codes, texts)})


def above_zero(table: RawTable, layout: Layout, at: int) -> RawTable:
    """Leave out returns, whose count in the column `at` is negative, and counts of 0."""
    cells, column = table.columns["count"], profile(layout, at)
    label, key, warn = layout.label(at), layout.key(at), layout.reader.warn
    once = f"To count every row once, add --ignore-columns {key}."
    returns, zeros = cells.where(cells.numbers < 0), cells.where(cells.numbers == 0)
    fractions = (cells.numbers[cells.numbers < 0] % 1).any()
    if column.is_named("rating") or (fractions and not column.is_named("count")):
        _refuse_negative(table, cells, f" {once}")
    if returns.any():
        warn(
            f"skipped {np.count_nonzero(returns):,} return(s), whose {label} is negative, the "
            f"first at {table.first(returns)}. The purchases that they undo still count."
        )
    if zeros.any():
        same = f", as --where {key}=1 would" if cells.numbers.max() == 1 else ""
        warn(f"skipped {np.count_nonzero(zeros):,} row(s) whose {label} is 0{same}. {once}")
    return table.without(returns, "returns").without(zeros[~returns], "with a count of 0")


def without_empty_cells(table: RawTable, reader: Reader) -> RawTable:
    """Leave out the zeros in a wide table of counts."""
    cells = table.columns["rating"]
    _refuse_negative(table, cells, "")
    if count := np.count_nonzero(zeros := cells.where(cells.numbers == 0)):
        reader.notices.append(f"skipped {count:,} count(s) of 0, which are no interactions")
    return table.without(zeros)


def _refuse_negative(table: RawTable, cells: Column, way_out: str) -> None:
    if (negative := cells.where(cells.numbers < 0)).any():
        raise DataError(
            f"{table.first(negative)}: the count {cells.text(int(np.argmax(negative)))} is "
            f"negative. If these are ratings, leave out --implicit.{way_out}"
        )
