"""Validation data that is shaped like a test: the same protocol, applied to the training side."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from recsys_mc._seeds import stream
from recsys_mc.errors import DataError, ParameterError
from recsys_mc.splitting.base import Protocol
from recsys_mc.splitting.cuts import Cut
from recsys_mc.splitting.holdout import KFold, RandomShare
from recsys_mc.splitting.protocols import parse_protocol
from recsys_mc.splitting.sequential import NextMoment
from recsys_mc.splitting.split import Split
from recsys_mc.splitting.temporal import Backtest, TimeCut

_MOST_SHARE = 0.2  # with more held out, a trial's fit would be too unlike the final one
_USUAL_CUT = Cut(0.1, "share")


def validation_split(split: Split, seed: int) -> Split:
    """Split the training side as `split` was made. Nothing of the test side is read."""
    seed = int(stream(seed, "solving").integers(2**32))  # or it would repeat the test's draws
    for protocol in _protocols(split):
        try:
            with _without_notices():
                return next(iter(protocol.splits(split.train, seed)))
        except DataError as error:
            problem = error
    raise DataError(f"The training side has too little to hold out for validation: {problem}")


def _protocols(split: Split) -> Iterator[Protocol]:
    """Yield the test's own protocol, if it is known, and then a usual one of its kind."""
    own: Any = None
    with suppress(ParameterError):  # a published split, or a user's own
        own = parse_protocol(split.protocol)
    if isinstance(own, KFold):
        own = RandomShare(1 / own.k)
    if isinstance(own, Backtest):
        yield replace(own, windows=1)
    elif hasattr(own, "fraction"):
        yield replace(own, fraction=min(own.fraction, _MOST_SHARE))
    elif cut := getattr(own, "cut", None):
        # The test's date would leave nothing to hold out.
        share = Cut(min(cut.value, _MOST_SHARE), "share") if cut.form == "share" else _USUAL_CUT
        yield replace(own, cut=share)
    elif own is not None:
        yield own
    if split.validation == "time":
        yield TimeCut(_USUAL_CUT)
    elif split.validation == "next":
        yield NextMoment(_USUAL_CUT if split.given_after_cut else None)
    else:
        yield RandomShare(_MOST_SHARE)


@contextmanager
def _without_notices() -> Iterator[None]:
    """Hide a protocol's notices, which a reader would take to be about the test."""
    logger = logging.getLogger(__package__)
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
