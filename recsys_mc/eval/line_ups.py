"""The solvers that run when the user names none."""

import logging

from recsys_mc._choices import DEFAULT_SOLVERS
from recsys_mc.data.ratings import Ratings
from recsys_mc.solvers.ranking import default_rankers

log = logging.getLogger(__name__)

# Up to so many training ratings, these solvers, which take at most some minutes on two cores.
_BY_SIZE = (
    (1_000_000, DEFAULT_SOLVERS),
    (4_000_000, ("biases", "incremental-optspace", "als", "bayes")),
    (12_000_000, ("biases", "incremental-optspace", "als")),
)
_AT_ANY_SIZE = ("biases", "als")


def default_solvers(train: Ratings, task: str, needs_bayes: bool) -> list[str]:
    """Return the names. `needs_bayes` keeps the one solver that uses features and dates."""
    if task == "top-n":
        return default_rankers(train)
    names = list(next((names for most, names in _BY_SIZE if len(train) <= most), _AT_ANY_SIZE))
    names += ["bayes"] * (needs_bayes and "bayes" not in names)
    if left_out := [name for name in DEFAULT_SOLVERS if name not in names]:
        log.info(
            "With %s training ratings, these slower solvers are left out: %s. To run them too, "
            "name them all: --solvers %s",
            *(f"{len(train):,}", ", ".join(left_out), " ".join(names + left_out)),
        )
    return names
