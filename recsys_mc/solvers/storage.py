"""The model file: an .npz of arrays and a JSON header. docs/formats.md describes it."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike, replacing
from recsys_mc._version import __version__
from recsys_mc.data.scale import Scale
from recsys_mc.errors import DataError
from recsys_mc.solvers._observed import Pattern
from recsys_mc.solvers._predictor import Predictor
from recsys_mc.solvers.model import Model

FORMAT = 1
_FOUND = ("solver", "rank", "iterations", "stop_reason", "chosen")
_PREFIX = "predictor_"


def save_model(model: Model, path: PathLike) -> None:
    header = {
        "format": FORMAT,
        "version": __version__,
        "kind": model._predictor.kind,
        **{key: getattr(model, key) for key in _FOUND},
        "scale": model.scale,
        # JSON keeps any text and any integer exactly; NumPy's string arrays do not.
        "users": model.users.tolist(),
        "items": model.items.tolist(),
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "rows": model._rows,
        "columns": model._columns,
        "rated_starts": model._rated.starts,
        "rated_columns": model._rated.columns,
        **{_PREFIX + key: array for key, array in vars(model._predictor).items()},
    }
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_model(path: PathLike) -> Model:
    """Read a model that `Model.save` wrote. Nothing in the file is unpickled or run."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] > FORMAT:
                raise DataError(
                    f"{path} is a model of format {header['format']}, and this recsys_mc reads up "
                    f"to format {FORMAT}. Upgrade recsys_mc."
                )
            return _model(header, arrays)
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} is damaged, or is not a file that Model.save wrote. Fit and save again."
        ) from error


def _model(header: dict[str, Any], arrays: Any) -> Model:
    own = {key.removeprefix(_PREFIX): arrays[key] for key in arrays if key.startswith(_PREFIX)}
    users, items = (
        pd.Index(ids, dtype=object if isinstance(ids[0], str) else np.int64)
        for ids in (header["users"], header["items"])
    )
    columns = arrays["columns"]
    return Model(
        **{key: header[key] for key in _FOUND},
        users=users,
        items=items,
        scale=header["scale"] and Scale(*header["scale"]),
        _predictor=Predictor.kinds[header["kind"]](**own),
        _rows=arrays["rows"],
        _columns=columns,
        _rated=Pattern(arrays["rated_starts"], arrays["rated_columns"], int(columns.max()) + 1),
    )
