"""Ending a descent where a closer fit would predict worse.

The descent is first run as a probe, without the validation ratings, which show how many steps help.
The fit to all the ratings then takes that many.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from recsys_mc.solvers.completion.base import Completion, ValidationProblem
from recsys_mc.solvers.tuning.search import clearly_below

_PATIENCE = 4  # steps in a row that are clearly worse than the best

# Picks one of a descent's estimates, of which the first is the start.
Stop = Callable[[Iterator[Completion]], Completion]


def at_the_end(descent: Iterator[Completion]) -> Completion:
    return deque(descent, maxlen=1)[0]


def before_overfitting(trial: ValidationProblem, descent: Iterator[Completion]) -> Completion:
    """Return the last estimate, or the best on validation if the last is clearly worse."""
    start = best = last = next(descent)
    least, worse = trial.validation.losses(trial.predictions(start)), 0
    for last in descent:
        losses = trial.validation.losses(trial.predictions(last))
        worse = worse + 1 if clearly_below(least, losses) else 0
        if losses.sum() <= least.sum():
            best, least = last, losses
        if worse == _PATIENCE:
            break
    if not worse:
        return last
    return replace(best, stopped_early={best.rank: best.iterations - start.iterations})


def like_probe(probe: Completion, descent: Iterator[Completion]) -> Completion:
    """Stop after as many steps as the probe did at this rank, if that stopped early."""
    for step, estimate in enumerate(descent):
        if step == probe.stopped_early.get(estimate.rank):
            return replace(estimate, stop_reason="validation")
    return estimate
