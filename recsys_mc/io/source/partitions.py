"""One Parquet table in a folder of parts, as Spark, Dask, DuckDB and pandas write it."""

import re
from pathlib import Path
from urllib.parse import unquote

from recsys_mc._files import PathLike
from recsys_mc.errors import DataError

# What differs among the parts of one table: numbers, UUIDs, and the values in month=2024-01/.
_VARYING = re.compile(r"=[^/]*|[0-9a-f]{4,}|\d+")


def parquet_parts(path: PathLike) -> dict[Path, dict[str, str | None]]:
    """Return each part in order, with the columns that its folders name; or none at all.

    Files whose names differ in words, as train.parquet and test.parquet do, are no parts.
    """
    folder = Path(path).expanduser()
    if not folder.is_dir():
        return {}
    names, shapes = [], set()
    for file in folder.rglob("*"):
        name = file.relative_to(folder)
        if file.is_file() and not any(map(_is_hidden, name.parts)):
            shapes.add(_VARYING.sub("", name.as_posix()))
            if len(shapes) > 1 or not _is_parquet(file):
                return {}
            names.append(name)
    if (folder / "_delta_log").is_dir():
        raise DataError(
            f"{path} is a Delta table, whose files may hold deleted rows. Export it as Parquet."
        )
    names.sort(key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(20), str(name)))
    return {folder / name: _partition(name) for name in names}


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_")) and "=" not in name


def _is_parquet(file: Path) -> bool:
    try:
        with file.open("rb") as content:
            return content.read(4) == b"PAR1"
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}. Check its permissions.") from error


def _partition(name: Path) -> dict[str, str | None]:
    """The values stay text, so that user=007 keeps its zeros."""
    pairs = (map(unquote, part.split("=", 1)) for part in name.parent.parts if "=" in part)
    return {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in pairs}
