"""No output of a command may replace a file that the command reads, or another output.

An argument does not say which file is read: it may be a folder, start with ``~``, or name a
solver's module. So the outputs are compared with each file at the moment that Python opens it.
"""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from recsys_mc._files import PathLike, check_writable
from recsys_mc.errors import ParameterError

_OUTPUT_OPTIONS = ("output", "predictions", "report", "plot")

# The outputs of the command that is running, each with the words that name it in an error.
_reserved: dict[Path, str] = {}


class _OutputOpened(BaseException):
    """Not an `Exception`, so that no reader or solver takes it for a failure of its own."""


@contextmanager
def protecting_inputs(args: Namespace) -> Iterator[None]:
    """Reserve the files that the output options name, and stop the block if it opens one."""
    try:
        for option in _OUTPUT_OPTIONS:
            if (path := getattr(args, option, None)) is not None:
                reserve_output(path, f"--{option} {path}")
        yield
    except _OutputOpened as opened:
        raise ParameterError(
            f"{opened} would replace a file that this command reads. Choose another name."
        ) from None
    finally:
        _reserved.clear()


def reserve_output(path: PathLike, name: str) -> None:
    """Check that `path` can be written, and keep it from being read or written as anything else."""
    check_writable(path)
    target = Path(path).resolve()
    if target in _reserved:
        raise ParameterError(f"{name} would replace {_reserved[target]}. Choose another name.")
    _reserved[target] = name
    if target.exists():
        _watch_opened_files()


@cache  # an audit hook cannot be removed, so a process gets at most one
def _watch_opened_files() -> None:
    sys.addaudithook(_refuse_outputs)


def _refuse_outputs(event: str, details: tuple[Any, ...]) -> None:
    if event == "open":
        opened = details[0]
    elif event == "exec":  # a module that has been compiled before runs without opening its source
        opened = getattr(details[0], "co_filename", "")
    else:
        return
    for target, name in list(_reserved.items()):
        with suppress(OSError, ValueError):
            if os.path.samestat(os.stat(opened), target.stat()):  # noqa: PTH116 (or a descriptor)
                raise _OutputOpened(name)
