"""Protocols by name, as `--split` spells them: ``per-user:2``, ``random:0.2`` and the rest."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from recsys_mc._checks import check_choice, check_fraction, check_integer
from recsys_mc.data import splits
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.splits import Split
from recsys_mc.errors import ParameterError

# How each protocol's argument is read, and an example of it.
_ARGUMENTS: dict[str, tuple[Callable[[str], Any], str]] = {
    "per-user": (int, "2"),
    "random": (float, "0.2"),
    "latest": (int, "2"),
    "time": (datetime.datetime.fromisoformat, "2015-01-01"),
    "kfold": (int, "5"),
}


@dataclass(frozen=True)
class Protocol:
    kind: str
    argument: Any

    @classmethod
    def parse(cls, text: str) -> "Protocol":
        """Read and check a protocol, so that a mistake shows before any data is read."""
        kind, _, given = text.partition(":")
        check_choice("protocol", kind, list(_ARGUMENTS))
        read, example = _ARGUMENTS[kind]
        try:
            argument = read(given)
        except ValueError as error:
            raise ParameterError(
                f"Cannot read the protocol {text!r}. Write it like {kind}:{example}."
            ) from error
        if read is float:
            check_fraction(f"The fraction in {text}", argument)
        elif read is int:
            check_integer(f"The number in {text}", argument, minimum=2 if kind == "kfold" else 1)
        return cls(kind, argument)

    @property
    def uses_time(self) -> bool:
        return self.kind in ("latest", "time")

    @property
    def folds(self) -> int:
        return self.argument if self.kind == "kfold" else 1

    def apply(self, ratings: Ratings, seed: int) -> list[Split]:
        match self.kind:
            case "per-user":
                return [splits.hold_out_per_user(ratings, self.argument, seed=seed)]
            case "random":
                return [splits.hold_out_random(ratings, self.argument, seed=seed)]
            case "latest":
                return [splits.hold_out_latest(ratings, self.argument)]
            case "time":
                return [splits.split_by_time(ratings, self.argument)]
        return splits.k_fold(ratings, self.argument, seed=seed)

    def repeat(
        self, load: Callable[[int], Ratings], seeds: range, *, redraw: bool = False
    ) -> Iterator[Split]:
        """Yield each seed's splits of ``load(seed)``, which is called once unless `redraw`.

        Neither the unsplit ratings nor a split is held longer than it is needed.
        """
        ratings = None
        for seed in seeds:
            if ratings is None:
                ratings = load(seed)
            made = self.apply(ratings, seed)
            if redraw or seed == seeds[-1]:
                ratings = None
            while made:
                yield made.pop(0)
