"""The model file: an .npz of arrays and a JSON header. docs/formats.md describes it."""

import json
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any, get_args

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike, replacing, warn_of_ending
from recsys_mc._version import __version__
from recsys_mc.compute import stored
from recsys_mc.compute.array_checks import expect, expect_csr, expect_indptr, expect_within
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.events import Events
from recsys_mc.data.scale import as_scale
from recsys_mc.data.times import TimeKind
from recsys_mc.errors import DataError
from recsys_mc.solvers.inference.user_groups import UserGroup, first_rows
from recsys_mc.solvers.predictor import Predictor, RatingPredictor, StopReason

FORMAT = 4
_PLAIN: dict[str, Any] = {
    "solver": str,
    "rank": int | None,
    "iterations": int,
    "stop_reason": str,
    "chosen": dict,
    "predicts_ratings": bool,
    "implicit": bool,
}
# What a header from before format 2, 3 or 4 lacks.
_DEFAULTS = {"predicts_ratings": True, "implicit": False, "uses": [], "same": {}, "added": []}
_DEFAULTS |= {"time_kind": "dates", "target": [], "binarize": None}
# What zipfile, NumPy's header parser, json and our own checks raise for bytes that make no sense.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, SyntaxError, TokenError, RuntimeError, OSError),
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError),
)


def write_model(model: dict[str, Any], path: PathLike) -> None:
    """Write the fields of a `Model`."""
    groups: tuple[UserGroup, ...] = model["_groups"]
    named = {"rows": model["_rows"], "columns": model["_columns"]}
    for number, group in enumerate(groups):
        named |= {_prefix(number) + key: array for key, array in _arrays(group).items()}
    # Groups share most of their arrays, and each array is written once.
    first_name: dict[int, str] = {}
    names = {name: first_name.setdefault(id(array), name) for name, array in named.items()}
    header = {
        "format": FORMAT,
        "version": __version__,
        "kind": groups[0].predictor.kind,
        "added": [group.predictor.kind for group in groups[1:]],
        "same": {name: first for name, first in names.items() if name != first},
        "rated_items": groups[0].seen.width,
        "time_kind": model["_time_kind"],
        "target": model["_target"],
        "binarize": model["_binarize"],
        **{key: model[key] for key in (*_PLAIN, "scale", "uses")},
        # JSON keeps any text and any integer exactly; NumPy's string arrays do not.
        "users": model["users"].tolist(),
        "items": model["items"].tolist(),
    }
    text = json.dumps(header, default=np.generic.item)
    arrays: dict[str, Any] = {name: named[name] for name in first_name.values()}
    warn_of_ending(path, "a NumPy archive", ".npz")
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_model(path: PathLike) -> dict[str, Any]:
    """Return the fields of a `Model`, having checked every shape and index."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        with file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["format"] <= FORMAT:
                return _fields(_DEFAULTS | header, dict(archive))
    except MemoryError as error:
        raise DataError(
            f"{path} is damaged, or holds a model too large for this machine's memory."
        ) from error
    except _DAMAGE as error:
        raise DataError(
            f"{path} is damaged, or is not a file that Model.save wrote. Fit and save again."
        ) from error
    raise DataError(
        f"{path} is a model of format {header['format']}, and this recsys_mc reads up to format "
        f"{FORMAT}. Upgrade recsys_mc."
    )


def _prefix(group: int) -> str:
    return f"added{group}_" if group else ""


def _arrays(group: UserGroup) -> dict[str, Any]:
    history = {} if group.history is None else group.history.arrays()
    arrays = {
        "rated_starts": group.seen.indptr,
        "rated_columns": group.seen.indices,
        **{f"history_{name}": array for name, array in history.items()},
        "origins": group.origins,
        **stored.arrays_of(group.predictor, "predictor_"),
    }
    return {name: array for name, array in arrays.items() if array is not None}


def _fields(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    if not all(isinstance(header[key], kind) for key, kind in _PLAIN.items()):
        raise ValueError("a field of the header has the wrong type")
    if header["stop_reason"] not in get_args(StopReason) or not all(
        array.dtype.isnative for array in arrays.values()
    ):
        raise ValueError("the file holds what no model does")
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    arrays |= {name: arrays[first] for name, first in header["same"].items()}
    users, items = _ids(header["users"]), _ids(header["items"])
    rows, columns = arrays["rows"], arrays["columns"]
    expect(rows, np.int32, len(users) + 1)
    expect(columns, np.int32, len(items) + 1)
    taken = np.sort(columns[columns != -1])
    rated_items = header.get("rated_items", len(taken))
    if (taken != np.arange(len(taken))).any() or rated_items not in range(1, len(taken) + 1):
        raise ValueError("the columns are not numbered in turn")
    groups = tuple(
        _group(kind, _under(_prefix(number), arrays), int(rated_items), len(taken))
        for number, kind in enumerate([header["kind"], *header["added"]])
    )
    if header["time_kind"] not in get_args(TimeKind) or (
        header["predicts_ratings"] and not isinstance(groups[0].predictor, RatingPredictor)
    ):
        raise ValueError("the header does not describe this model")
    if "dates" in header["uses"] and groups[0].times is None:
        raise ValueError("the times of a model that uses them are missing")
    if "kinds" in header["uses"] and not all(
        header["target"] and group.history and hasattr(group.history.columns["kind"], "categories")
        for group in groups
    ):
        raise ValueError("the kinds of a model that uses them are missing")
    firsts = first_rows(groups)
    for group in groups[1:]:
        origins: Any = group.origins
        expect(origins, np.int32, group.seen.shape[0])
        expect_within(origins, -1, firsts[1])
    expect_within(rows, -1, firsts[-1])
    expect_within(np.array([rows[-1], columns[-1]]), -1, 0)
    return {
        **{key: header[key] for key in _PLAIN},
        "users": users,
        "items": items,
        "scale": None if header["scale"] is None else as_scale(header["scale"]),
        "uses": tuple(map(str, header["uses"])),
        "_groups": groups,
        "_rows": rows,
        "_columns": columns,
        "_time_kind": header["time_kind"],
        "_target": tuple(map(str, header["target"])),
        "_binarize": None if header["binarize"] is None else float(header["binarize"]),
    }


def _ids(ids: list[Any]) -> pd.Index:
    kinds = set(map(type, ids))
    index = pd.Index(ids, dtype=object if kinds == {str} else np.int64)
    if kinds not in ({str}, {int}) or not index.is_unique:
        raise ValueError("the ids repeat, or are of mixed kinds")
    return index


def _under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _group(kind: str, arrays: dict[str, np.ndarray], rated_items: int, width: int) -> UserGroup:
    starts, columns = arrays["rated_starts"], arrays["rated_columns"]
    shape = len(starts) - 1, rated_items
    expect_csr(starts, columns, *shape)
    expect(columns, np.int32, None)
    learnt = _under("predictor_", arrays)
    predictor = stored.load(Predictor.kinds[kind], learnt, users=shape[0], items=width)
    table = _under("history_", arrays) or _history_before_format_4(arrays)
    history = Events.from_arrays(table, shape) if table else None
    seen = SparseMatrix.ones(starts, columns, rated_items)
    return UserGroup(predictor, seen, history, arrays.get("origins"))


def _history_before_format_4(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Return the table that older files spread over their pairs and their repeated events."""
    if "rated_values" not in arrays:
        return {}
    indptr, items = arrays["rated_starts"], arrays["rated_columns"]
    times, values = arrays.get("rated_times"), arrays["rated_values"]
    if _under("event_", arrays):
        starts, times, values = (arrays[f"event_{name}"] for name in ("starts", "times", "counts"))
        expect_indptr(starts, len(items), len(times))
        indptr, items = starts[indptr], items.repeat(np.diff(starts))
    return {"indptr": indptr, "items": items, "times": times, "values": values}
