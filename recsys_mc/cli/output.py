"""What a command puts out: its results, their files, and notices on standard error."""

import logging
import re
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PureWindowsPath
from typing import Any

from tqdm import tqdm

from recsys_mc._choices import OutputOptions
from recsys_mc._options import flag_of, warn_unused
from recsys_mc._progress import showing_progress
from recsys_mc.cli.options import from_flags
from recsys_mc.errors import RecsysWarning, printable
from recsys_mc.eval.settings import PRIVATE


def deliver(args: Namespace, work: Callable[[], Any], output: OutputOptions | None = None) -> int:
    """Do the `work`, put out its results as `output` or the flags say, and return the status.

    The work returns `Results`. On Ctrl-C, it raises `Interrupted` with the results so far.
    """
    from recsys_mc.runner.grid import Interrupted

    output = output or from_flags(OutputOptions, args)
    if getattr(args, "examples", 0) and not (output.report or output.format == "json"):
        warn_unused("without --report or --format json", "examples")
    try:
        results, interrupted = work(), False
    except Interrupted as error:
        results, interrupted = error.finished, True
        print(f"Interrupted, with {len(results.runs)} run(s) finished.", file=sys.stderr)
        if not results.runs:
            return 130
    results.environment["command"] = recorded_command(args.arguments)
    try:
        try:
            results = results._with_view(**output.view())
        finally:  # nor must an unknown row cost the table
            show(results.table(output.format, by=output.by), exact=output.format == "csv")
    finally:  # a closed pipe must not cost the files
        if output.report:
            from recsys_mc.report.page import write_report

            write_report(results, output.report)
        if output.plot:
            results.plot(output.plot)
    if results.failed and output.format in ("csv", "json"):
        print("error: Some runs failed. Their `error` field says why.", file=sys.stderr)
    if output.format == "booktabs":  # a paper's table has no room for the reasons
        failed = (f"{run.label} failed: {run.error}" for run in results.runs if run.error)
        for reason in dict.fromkeys(failed):
            print(printable(f"error: {reason}"), file=sys.stderr)
    return 130 if interrupted else int(results.failed)


def show(text: str, *, exact: bool = False) -> None:
    """Print, with escapes for control characters and for whatever the encoding lacks.

    Text that a program will read is `exact`: it keeps its control characters, except on a terminal.
    """
    encoding = sys.stdout.encoding or "utf-8"
    text = text if exact and not sys.stdout.isatty() else printable(text)
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def recorded_command(arguments: Sequence[str]) -> str:
    """Return the command to save with results, without what would identify a user or a host.

    Examples
    --------
    >>> recorded_command(["file", "/home/me/r.csv", "--store", "runs", "--split=random:0.1"])
    'recsys-mc file r.csv --split=random:0.1'
    """
    kept = ["recsys-mc"]
    words = iter(arguments)
    for word in words:
        option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        if option not in map(flag_of, PRIVATE):
            is_path = re.match(r"([/\\~]|\.\.[/\\]|[A-Za-z]:[/\\]).*[/\\]", value)
            kept.append(option + equals + (PureWindowsPath(value).name if is_path else value))
        elif not equals:
            next(words, None)
    return shlex.join(kept)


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
        if line not in self.said:
            self.said.add(line)
            tqdm.write(printable(line), file=sys.stderr)  # which keeps clear of a progress bar


@contextmanager
def showing_notices(quiet: bool) -> Iterator[None]:
    """Show warnings inside the block, and notices and progress bars too unless `quiet`."""
    logger, notices = logging.getLogger("recsys_mc"), _Notices()
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.propagate = False
    logger.addHandler(notices)
    try:
        with warnings.catch_warnings(), showing_progress(not quiet):
            warnings.simplefilter("always", RecsysWarning)
            warnings.showwarning = notices.warn
            yield
    finally:
        logger.removeHandler(notices)
        logger.setLevel(level)
        logger.propagate = propagate
