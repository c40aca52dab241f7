"""The values that a search may try, and the order in which it tries them.

A space that fits within the budget is tried whole. A larger one is sampled by Optuna's TPE
(Bergstra, Bardenet, Bengio and Kégl, 2011).
"""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from recsys_mc._documents import Record
from recsys_mc._seeds import stream
from recsys_mc.errors import ParameterError

USUAL_TRIALS = 30  # for ranges, if no budget is given
_EDGE = 0.05  # the share of a range, on its own scale, that counts as each of its edges


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`, both included, for `Tuned` to search.

    A range of positive numbers is searched on a log scale, and any other evenly. It gives whole
    numbers if both ends are integers, so write ``Range(0.0, 1.0)`` for fractions.

    Parameters
    ----------
    low, high : int or float
        The ends.

    Raises
    ------
    ParameterError
        Unless both are finite numbers, and `low` is the lower.

    Examples
    --------
    >>> from recsys_mc.solvers import EASE, Tuned
    >>> Tuned(EASE(), reg=Range(1, 1e4)).label
    'ease:reg=1..10000.0'
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        ends = [one.item() if isinstance(one, np.generic) else one for one in vars(self).values()]
        if not (all(_is_number(one) and math.isfinite(one) for one in ends) and ends[0] < ends[1]):
            raise ParameterError(
                f"Cannot search the range {self}. Give two finite numbers with the lower one "
                "first, as in Range(0.001, 0.3) or lr=0.001..0.3."
            )
        vars(self).update(low=ends[0], high=ends[1])

    def __str__(self) -> str:
        return f"{self.low}..{self.high}"


Values = Range | Sequence[Any]
Space = Mapping[str, Values]


def spelled(values: Values) -> str:
    """Write a range or a list as `--solvers` takes it."""
    return str(values) if isinstance(values, Range) else "/".join(map(str, values))


def as_record(space: Space) -> Record:
    return {name: str(one) if isinstance(one, Range) else list(one) for name, one in space.items()}


def has_ranges(space: Space) -> bool:
    return any(isinstance(values, Range) for values in space.values())


def extremes(values: Values) -> Sequence[Any]:
    """Return the values to check before a search: a range's ends, or all of a list."""
    if not isinstance(values, Range):
        return values
    return (values.low, values.high) if _is_whole(values) else (1.0 * values.low, 1.0 * values.high)


def count_trials(space: Space, budget: int | None) -> int:
    """Return how many trials a search makes. Without a budget, lists are tried whole."""
    most = budget or (USUAL_TRIALS if has_ranges(space) else math.inf)
    return int(min(most, _size(space)))


def proposals(space: Space, trials: int, seed: int) -> Generator[Record, float, None]:
    """Yield points of the space, none of them twice. Send each one's score, higher being better.

    The points depend on the space, the seed and the scores, and not on the order of the names.
    """
    if _size(space) <= trials:
        for point in product(*map(_listed, space.values())):
            yield dict(zip(space, point, strict=True))
        return
    study, distributions = _study(space, seed)
    anywhere, _ = _study(space, seed + 1, random=True)
    tried: list[Record] = []
    while len(tried) < trials:
        trial = study.ask(distributions)
        if trial.params in tried:  # TPE returns to its best point, if the space is discrete
            study.tell(trial, state=type(study.trials[-1].state).FAIL)
            while (other := anywhere.ask(distributions).params) in tried:
                pass
            study.enqueue_trial(other)
            continue
        tried.append(drawn := trial.params)
        score = yield {
            name: drawn[name] if isinstance(values, Range) else values[drawn.get(name, 0)]
            for name, values in space.items()
        }
        study.tell(trial, score)


def beyond_edge(values: Values, chosen: Any) -> float | None:
    """If `chosen` lies at an edge of a range or a list of numbers, return a value beyond that."""
    if isinstance(values, Range):
        low, high = extremes(values)
        scale = math.log if low > 0 else float
        place = (scale(chosen) - scale(low)) / (scale(high) - scale(low))
    elif len(values) > 2 and all(map(_is_number, values)):
        low, high = min(values), max(values)
        place = {low: 0, high: 1}.get(chosen, 0.5)
    else:
        return None
    if place > 1 - _EDGE:
        return high + (abs(high) or 1)
    lower = type(low)(low / 2) if low > 0 else 2 * low
    return lower if place < _EDGE and lower else None  # 0, and a count of 1, are natural limits


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_whole(values: Range) -> bool:
    return isinstance(values.low, int) and isinstance(values.high, int)


def _listed(values: Values) -> Sequence[Any]:
    return range(int(values.low), int(values.high) + 1) if isinstance(values, Range) else values


def _size(space: Space) -> float:
    if any(isinstance(values, Range) and not _is_whole(values) for values in space.values()):
        return math.inf
    return math.prod(len(_listed(values)) for values in space.values())


def _study(space: Space, seed: int, random: bool = False) -> tuple[Any, Record]:
    """Return an Optuna study, and its distributions. A list's is over its positions."""
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    distributions: Record = {}
    for name, values in sorted(space.items()):
        if isinstance(values, Range):
            kind: Any = IntDistribution if _is_whole(values) else FloatDistribution
            distributions[name] = kind(values.low, values.high, log=values.low > 0)
        elif len(values) > 2 and _rises(values):  # so neighbours are alike
            distributions[name] = IntDistribution(0, len(values) - 1)
        elif len(values) > 1:
            distributions[name] = CategoricalDistribution(range(len(values)))
    kind = optuna.samplers.RandomSampler if random else optuna.samplers.TPESampler
    sampler = kind(seed=int(stream(seed, "solving").integers(2**32)))
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)  # or it announces each study
    try:
        return optuna.create_study(direction="maximize", sampler=sampler), distributions
    finally:
        optuna.logging.set_verbosity(verbosity)


def _rises(values: Sequence[Any]) -> bool:
    """Say whether a list is of numbers in order. A last None, for no limit, may follow them."""
    numbers = list(values[:-1] if values[-1] is None else values)
    return all(map(_is_number, numbers)) and numbers == sorted(numbers)
