"""Finding an earlier fit that rebuilding a model did not remove, by asking it before its fit.

It may be kept in a constructor's argument, a class attribute, a global or a file.
"""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from recsys_mc.adapters import peers
from recsys_mc.data.ratings import Ratings
from recsys_mc.solvers.tuning.recipes import attributes

_PAIRS, _USERS = 64, 4
_METHODS = ("predict", "scores", "recommend")


def answers_before_fit(solver: Any, train: Ratings) -> bool:
    """Say whether a solver that has not been fitted gives answers that vary, and not at random."""
    if peers.is_peer(solver) or not len(train):
        return bool(getattr(solver, "is_fitted", False))  # Cornac's; the others start afresh
    at = np.unique(np.linspace(0, len(train) - 1, _PAIRS).astype(int))
    users, items = train.users[train.user_codes[at]], train.items[train.item_codes[at]]
    asked = [solver]
    if not any(callable(getattr(solver, method, None)) for method in _METHODS):
        asked = list(attributes(solver).values())  # its fit may hand back one of these
    for model in asked:
        for method in _METHODS:
            # A model that was never fitted usually raises, and may do so in any way.
            with suppress(Exception, SystemExit), warnings.catch_warnings(action="ignore"):
                if _varies(model, method, users.to_numpy(), items.to_numpy()):
                    return True
    return False


def _varies(model: Any, method: str, users: np.ndarray, items: np.ndarray) -> bool:
    """Ask twice, in opposite orders. Random guesses then disagree, and learnt answers do not."""
    some = users[np.unique(users, return_index=True)[1][:_USERS]]
    if method == "recommend":
        first, second = (
            set(zip(frame["user"], frame["item"], strict=True))
            for frame in (model.recommend(some, 3), model.recommend(some[::-1], 3))
        )
        return len(first) > len(some) and first == second
    if method == "scores":
        answers = model.scores(some), model.scores(some[::-1])
    else:
        answers = model.predict(users, items), model.predict(users[::-1], items[::-1])
    there, back = (np.asarray(a.toarray() if hasattr(a, "toarray") else a, float) for a in answers)
    finite = np.isfinite(there) & np.isfinite(back := back[::-1])
    return np.ptp(there[finite]) > 0 and np.corrcoef(there[finite], back[finite])[0, 1] > 0.8
