"""The library's notices and warnings, as plain lines on standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any

from recsys_mc.errors import RecsysWarning, printable


class _Notices(logging.Handler):
    """Says each thing once, since every repeat of a grid would say the same."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())

    def warn(self, message: Warning | str, *_: Any, **__: Any) -> None:
        self.say(f"warning: {message}")

    def say(self, line: str) -> None:
        from tqdm import tqdm

        if line not in self.said:
            self.said.add(line)
            tqdm.write(printable(line), file=sys.stderr)  # which keeps clear of a progress bar


class _NoTerminal:
    """A stream that denies being a terminal, which is how every progress bar decides to hide."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def isatty(self) -> bool:
        return False


@contextmanager
def showing_notices(quiet: bool) -> Iterator[None]:
    """Show warnings inside the block, and notices and progress bars too unless `quiet`."""
    logger, notices = logging.getLogger("recsys_mc"), _Notices()
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.propagate = False
    logger.addHandler(notices)
    stream: Any = _NoTerminal(sys.stderr) if quiet else sys.stderr
    try:
        with warnings.catch_warnings(), redirect_stderr(stream):
            warnings.simplefilter("always", RecsysWarning)
            warnings.showwarning = notices.warn
            yield
    finally:
        logger.removeHandler(notices)
        logger.setLevel(level)
        logger.propagate = propagate
