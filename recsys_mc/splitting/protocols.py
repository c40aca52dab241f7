"""Protocols by name, as `--split` spells them: ``per-user:2``, ``random:0.2`` and the rest."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from recsys_mc._checks import check_choice, check_fraction, check_integer
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import ParameterError
from recsys_mc.splitting import cold_start, holdout
from recsys_mc.splitting.cold_start import Given, as_given
from recsys_mc.splitting.split import Split

_USUAL_GIVEN = 10


def _date_or_share(text: str) -> datetime.datetime | float:
    if text.startswith(("0.", ".")):
        return float(text)
    return datetime.datetime.fromisoformat(text)


# How each protocol's argument is read, and an example of it.
_ARGUMENTS: dict[str, tuple[Callable[[str], Any], str]] = {
    "per-user": (int, "2"),
    "random": (float, "0.2"),
    "latest": (int, "2"),
    "time": (_date_or_share, "2015-01-01, or time:0.2 for the latest fifth"),
    "kfold": (int, "5"),
    "new-users": (float, "0.2"),
    "new-items": (float, "0.1"),
}


@dataclass(frozen=True)
class Protocol:
    kind: str
    argument: Any
    givens: tuple[Given, ...] = ()

    @classmethod
    def parse(
        cls,
        text: str,
        given: str | float | Sequence[str | float] | None = None,
        given_items: str | Sequence[Any] | None = None,
    ) -> "Protocol":
        """Read and check a protocol, so that a mistake shows before any data is read.

        `given` is a count or a share, or a list of them for a split each. `given_items` is a list
        of ids, or text such as ``"5,7,8"``. Both are for ``new-users``, whose text may state one
        of them itself, as a table's heading does: ``new-users:0.2,given=10``.
        """
        kind, _, rest = text.partition(":")
        check_choice("protocol", kind, list(_ARGUMENTS))
        stated = [("given", given), ("given-items", given_items)]
        if kind == "new-users" and ",given" in rest:
            rest, _, option = rest.partition(",")
            key, _, value = option.partition("=")
            check_choice("option of new-users", key, ("given", "given-items"))
            stated.append((key, value))
        read, example = _ARGUMENTS[kind]
        try:
            argument = read(rest)
        except ValueError as error:
            raise ParameterError(
                f"Cannot read the protocol {text!r}. Write it like {kind}:{example}."
            ) from error
        if isinstance(argument, float):
            check_fraction(f"The fraction in {text}", argument)
        elif read is int:
            check_integer(f"The number in {text}", argument, minimum=2 if kind == "kfold" else 1)
        return cls(kind, argument, _givens(kind, [one for one in stated if one[1] is not None]))

    @property
    def uses_time(self) -> bool:
        return self.kind in ("latest", "time")

    @property
    def folds(self) -> int:
        """How many splits one seed gives."""
        return self.argument if self.kind == "kfold" else len(self.givens) or 1

    def apply(self, ratings: Ratings, seed: int) -> list[Split]:
        return list(self._each(ratings, seed))

    def repeat(
        self, load: Callable[[int], Ratings], seeds: range, *, redraw: bool = False
    ) -> Iterator[Split]:
        """Yield each seed's splits of ``load(seed)``, which is called once unless `redraw`.

        Each split is made when it is asked for. Neither the unsplit ratings nor a split is held
        longer than it is needed.
        """
        ratings = None
        for seed in seeds:
            if ratings is None:
                ratings = load(seed)
            made = self._each(ratings, seed)
            if redraw or seed == seeds[-1]:
                ratings = None
            yield from made

    def _each(self, ratings: Ratings, seed: int) -> Iterator[Split]:
        match self.kind:
            case "kfold":
                return holdout.each_fold(ratings, self.argument, seed)
            case "new-users":
                return cold_start.each_given(ratings, self.argument, self.givens, seed)
            case "new-items":
                only = cold_start.hold_out_items(ratings, self.argument, seed=seed)
            case "per-user":
                only = holdout.hold_out_per_user(ratings, self.argument, seed=seed)
            case "random":
                only = holdout.hold_out_random(ratings, self.argument, seed=seed)
            case "latest":
                only = holdout.hold_out_latest(ratings, self.argument)
            case "time" if isinstance(self.argument, float):
                only = holdout.latest_share(ratings, self.argument)
            case _:
                only = holdout.split_by_time(ratings, self.argument)
        return iter([only])


def _givens(kind: str, stated: list[tuple[str, Any]]) -> tuple[Given, ...]:
    if not stated:
        return (_USUAL_GIVEN,) if kind == "new-users" else ()
    (key, value), *others = stated
    if kind != "new-users":
        raise ParameterError(
            f"--{key} is for new users. Add --split new-users:0.2, or leave it out."
        )
    if others:
        raise ParameterError("Say once what new users give: with --given or with --given-items.")
    if isinstance(value, str):
        value = [word.strip() for word in value.split(",") if word.strip()]
    if key == "given-items":
        return (as_given(value),)
    amounts = value if isinstance(value, Sequence) and value else [value]
    return tuple(dict.fromkeys(as_given(_number(amount)) for amount in amounts))


def _number(amount: Any) -> Any:
    if isinstance(amount, str):
        with suppress(ValueError):
            return int(amount) if amount.isdigit() else float(amount)
    return amount
