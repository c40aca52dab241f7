"""Errors, warnings and notices. An error or a warning names a cause and a way out."""

import logging
import re
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class RecsysError(Exception):
    """Base class of every error that the package raises on purpose.

    Examples
    --------
    >>> from recsys_mc import read_ratings
    >>> try:
    ...     read_ratings("no-such-file.csv")
    ... except RecsysError as error:
    ...     print(type(error).__name__)
    DataError
    """


class DataError(RecsysError, ValueError):
    """Ratings, predictions or a stored file cannot be used as they are.

    Examples
    --------
    >>> from recsys_mc import Ratings
    >>> Ratings.from_matrix([[4, 9]], scale=(1, 5))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    recsys_mc.errors.DataError: ...
    """


class DownloadError(RecsysError):
    """A data set is not in the cache, and no location supplied it.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from recsys_mc import load_dataset
    >>> with TemporaryDirectory() as empty:  # doctest: +ELLIPSIS
    ...     load_dataset("ml-100k", cache_dir=empty, mirror=empty)
    Traceback (most recent call last):
    recsys_mc.errors.DownloadError: ...
    """


class ParameterError(RecsysError, ValueError):
    """An argument, option or solver parameter is not valid.

    Examples
    --------
    >>> from recsys_mc.solvers import ALS
    >>> ALS(rank=0)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    recsys_mc.errors.ParameterError: rank must be ...
    """


class RecsysWarning(UserWarning):
    """The work goes on, but its result may not mean what the caller expects.

    Examples
    --------
    To stop at such a warning, make it an error:

    >>> import warnings
    >>> from recsys_mc import Ratings
    >>> from recsys_mc.solvers import Mean
    >>> model = Mean().fit(Ratings.from_matrix([[4, 2]]))
    >>> with warnings.catch_warnings(action="error", category=RecsysWarning):  # doctest: +ELLIPSIS
    ...     model.predict(["a stranger"], [0])
    Traceback (most recent call last):
    recsys_mc.errors.RecsysWarning: ...
    """


def warn(message: str) -> None:
    """Give a RecsysWarning, at the line of the user's program that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("recsys_mc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RecsysWarning, stacklevel=level)


def inform(message: str) -> None:
    """Log a notice, which `--quiet` hides, as coming from the module that calls this."""
    logging.getLogger(sys._getframe(1).f_globals["__name__"]).info(message, stacklevel=2)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ParameterError:
    """Return the error for a mistyped `name`, which offers the nearest of the `known` ones."""
    names = list(known)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none."
    return ParameterError(f"Unknown {kind} {name!r}.{hint} {choices}")


def explained(error: BaseException) -> str:
    """Return the message of one of our errors, or any other's with its type."""
    if isinstance(error, RecsysError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def printable(text: str) -> str:
    """Spell out the control characters in `text`, which could otherwise drive a terminal.

    Examples
    --------
    >>> print(printable("id \\x1b[2J"))
    id \\x1b[2J
    """
    controls = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
    return re.sub(controls, lambda found: ascii(found[0])[1:-1], text)
