"""The JSON files that results and run stores are kept in."""

import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from recsys_mc._files import PathLike, replacing
from recsys_mc.errors import DataError

FORMAT = 4

# JSON-ready, except that NumPy arrays are allowed; they come back from a store as lists.
Record = dict[str, Any]


class NewerFormatError(DataError):
    """A file is sound, but from a later version: it must not be taken for damaged and replaced."""


def plain(value: Any) -> Any:
    """Return `value` in the types of strict JSON. Whatever JSON cannot hold becomes text."""
    if hasattr(value, "tolist") and hasattr(value, "dtype"):
        if value.dtype.kind in "biuU" or (value.dtype.kind == "f" and math.isfinite(value.sum())):
            return value.tolist()
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, str | int) else str(value)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(plain(content), sort_keys=True).encode()).hexdigest()


def to_json(content: Mapping[str, Any]) -> str:
    """Return `content` as strict JSON, under the current format number."""
    return json.dumps(plain({"format": FORMAT, **content}), allow_nan=False)


def write_document(path: PathLike, content: Mapping[str, Any]) -> None:
    with replacing(path) as partial:
        partial.write_text(to_json(content) + "\n", encoding="ascii")


def read_document(path: PathLike) -> dict[str, Any]:
    try:
        # Given bytes, json detects the UTF-16 that PowerShell's `>` writes.
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        document = None
    number = document.get("format") if isinstance(document, dict) else None
    if type(number) is not int or number < 1:
        raise DataError(
            f"{path} is damaged, or was not saved by recsys_mc. "
            "Save results with --format json or Results.save."
        )
    if number > FORMAT:
        raise NewerFormatError(
            f"{path} has format {number}, and this version of recsys_mc reads up to format "
            f"{FORMAT}. Upgrade recsys_mc."
        )
    return document
