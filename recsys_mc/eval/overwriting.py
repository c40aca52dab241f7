"""No output may replace a file that is read, or another output."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from recsys_mc._files import PathLike, check_writable
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.io.source.decompression import file_at
from recsys_mc.io.source.partitions import parquet_parts


def check_outputs(outputs: Mapping[str, PathLike], inputs: Collection[PathLike]) -> None:
    """Refuse, before any work, an output that cannot or must not be written.

    `outputs` are keyed by the words that name them in an error. Python files count as inputs,
    since a solver may come from any of them.
    """
    taken: dict[Path, str] = {}
    for words, path in outputs.items():
        check_writable(path)
        target = Path(path).resolve()
        if target.exists() and (target.suffix == ".py" or any(_is(target, one) for one in inputs)):
            taken[target] = "a file that this command reads"
        if target in taken:
            raise ParameterError(f"{words} would replace {taken[target]}. Choose another name.")
        taken[target] = words


def _is(target: Path, source: PathLike) -> bool:
    """Say whether reading `source`, which may be a folder or a link, opens `target`."""
    with suppress(DataError, OSError, RuntimeError, ValueError):
        return any(file.samefile(target) for file in parquet_parts(source) or [file_at(source, [])])
    return False
