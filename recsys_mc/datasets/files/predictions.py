"""Predictions that another program wrote."""

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.datasets.files.entries import long_entries
from recsys_mc.datasets.files.identifiers import read_ids
from recsys_mc.datasets.files.layout import Layout, assign, find_layout
from recsys_mc.datasets.files.names import named
from recsys_mc.datasets.files.numbers import to_numbers
from recsys_mc.datasets.files.opening import open_table
from recsys_mc.errors import DataError

_RENAME = "Give the file a header that names the columns user, item and prediction."


def read_predictions(
    path: PathLike, *, sep: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """Return the columns `user`, `item`, `mean` and `median`, in the file's order of rows.

    Without a column of its own, the median is the mean. Repeated pairs are kept.
    """
    with open_table(path, sep, encoding) as (table, found):
        layout = find_layout(table)
        roles = _roles(layout)
        found += layout.describe(roles)
        entries = long_entries(layout, roles)
    frame = {}
    for role, cells in zip(roles, entries.columns, strict=True):
        if role in ("user", "item"):
            codes, ids = read_ids(cells, role, table, entries.place)
            frame[role] = pd.Series(ids.take(codes), dtype=ids.dtype)
            continue
        numbers = to_numbers(cells.texts)
        if (bad := cells.where(np.isnan(numbers))).any():
            row = int(np.argmax(bad))
            cause = (
                f"{cells.text(row)[:60]!r} is not a finite number"
                if cells.text(row)
                else "is empty"
            )
            raise DataError(f"{entries.place(row)}: the {role} {cause}. Predict every test pair.")
        frame["mean" if role == "prediction" else role] = numbers[cells.codes]
    return pd.DataFrame(frame | {"median": frame.get("median", frame["mean"])})


def _roles(layout: Layout) -> dict[str, int]:
    header = layout.header or []
    found = {role: named(role, header) for role in ("user", "item", "prediction")}
    medians, truths = named("median", header), named("truth", header)
    ratings = [at for at in named("rating", header) if at not in truths]
    found["prediction"] = found["prediction"] or medians
    if not found["prediction"] and ratings:
        # "rating" is the prediction only if no other column could be: else it may be the truth.
        known = {*found["user"], *found["item"], *truths, *named("timestamp", header)}
        spare = [at for at in layout.used() if at not in known and layout.holds_numbers(at)]
        found["prediction"] = sorted({*ratings, *spare}) if len(layout.used()) > 3 else ratings
    roles = assign(layout, found, _RENAME)
    if len(medians) > 1:
        raise layout.unclear("median", medians, "Keep one of them.")
    if medians and medians[0] != roles["prediction"]:
        roles["median"] = medians[0]
    return roles
