"""The registry of protocols, and how `--split` spells them: ``per-user:2`` and the rest."""

from collections.abc import Sequence
from typing import Any

from recsys_mc._checks import check_choice
from recsys_mc.errors import ParameterError
from recsys_mc.splitting.base import Protocol
from recsys_mc.splitting.cold_start import NewItems, NewUsers
from recsys_mc.splitting.holdout import KFold, PerUser, RandomShare
from recsys_mc.splitting.sequential import Latest, NextMoment
from recsys_mc.splitting.temporal import Backtest, TimeCut

_CLASSES = PerUser, RandomShare, KFold, TimeCut, Backtest, Latest, NextMoment, NewUsers, NewItems
PROTOCOLS: dict[str, type[Protocol]] = {protocol.kind: protocol for protocol in _CLASSES}

# Splits that no protocol made.
_FIXED = {"given": "the given test ratings", "published": "the published split"}


def parse_protocol(
    text: str,
    given: str | float | Sequence[str | float] | None = None,
    given_items: str | Sequence[Any] | None = None,
) -> Protocol:
    """Read and check a protocol, so that a mistake shows before any data is read.

    `given` and `given_items` are the options of ``new-users``; see `NewUsers.giving`.
    """
    kind, _, argument = text.partition(":")
    check_choice("protocol", kind, list(PROTOCOLS))
    try:
        protocol = PROTOCOLS[kind].parse(argument)
    except ParameterError as error:
        raise ParameterError(f"{text}: {error}") from None
    except ValueError as error:
        raise ParameterError(
            f"Cannot read the protocol {text!r}. Write it like {kind}:{PROTOCOLS[kind].example}."
        ) from error
    for option, value in (("given", given), ("given-items", given_items)):
        if value is None:
            continue
        if not isinstance(protocol, NewUsers):
            raise ParameterError(
                f"--{option} is for new users. Add --split new-users:0.2, or leave it out."
            )
        protocol = protocol.giving(option, value)
    return protocol


def describe_protocol(text: str) -> str:
    """Put a split's `protocol` in words. One that a user named stays as it is."""
    try:
        return _FIXED.get(text) or f"{parse_protocol(text).describe()} ({text})"
    except ParameterError:
        return text
