"""One job of the study: a solver recovers a planted matrix, and is scored on all of it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recsys_mc.datasets.planted import Planted
from recsys_mc.errors import DataError
from recsys_mc.eval.adapters import foreign
from recsys_mc.eval.adapters.contenders import Contender, timed
from recsys_mc.eval.runner.jobs import Job, Record
from recsys_mc.solvers import FPCA, Model, Solver, Tuned
from recsys_mc.solvers._threads import serial_blas

_ENTRIES_PER_BATCH = 1 << 18


@dataclass(frozen=True)
class Entrant:
    """A contender, and whether the user stated its rank, which the study then leaves alone."""

    contender: Contender
    has_rank: bool

    def for_instance(self, planted: Planted, facts: Record) -> Contender:
        """Tell one of our solvers what the paper tells it: σ, and the rank if the rule says so."""
        contender: Any = self.contender
        if not hasattr(contender, "solver"):
            return contender
        solver = contender.solver.with_defaults(validation_metric="rmse", sigma=planted.sigma)
        return replace(contender, solver=solver if self.has_rank else _ranked(solver, facts))


def _ranked(solver: Solver, facts: Record) -> Solver:
    if isinstance(solver, Tuned):
        own: Record = {"validation_metric": solver.validation_metric, "seed": solver.seed}
        own.update(solver.grid)
        return Tuned(_ranked(solver.solver, facts), **own)
    rule = facts["rank_rule"]
    # For the nuclear-norm solvers `rank` is only a limit, and the paper sets none.
    if rule == "auto" or "rank" not in solver.params or isinstance(solver, FPCA):
        return solver
    # A solver that can apply the rule does so itself, so that its time includes the estimate.
    itself = rule == "spectral" and solver.params["rank"] == "auto"
    setting: Record = {"rank": rule if itself else facts[f"{rule}_rank"]}
    return replace(solver, **setting)


@dataclass(frozen=True)
class Recovery(Job):
    contender: Contender
    facts: Record

    def describe(self) -> Record:
        return self.facts | self.contender.describe(self.facts["seed"])

    def key(self) -> Record | None:
        identity = self.contender.identity(self.facts["seed"])
        names = "noise", "eps", "snr", "n", "true_rank", "seed", "fingerprint"
        return identity and {**{name: self.facts[name] for name in names}, "solver": identity}

    def run(self, data: Planted) -> Record:
        seed, n = self.facts["seed"], self.facts["n"]
        solver = getattr(self.contender, "solver", None)
        if solver is None:
            found, mean, _ = self.contender.fit_and_predict(data.ratings, *_pairs(0, n, n), seed)
            squared = _squared_error(mean, data.left, data.right)
        else:
            model, seconds = timed(lambda: solver.with_defaults(seed=seed).fit(data.ratings))
            found = {**foreign.findings(model), "fit_seconds": seconds}
            squared = squared_distance(model, data)
        if not math.isfinite(squared):
            raise DataError("Some predictions are NaN or infinite. Check that the fit converges.")
        return {**found, "rmse": math.sqrt(squared) / n}


def squared_distance(model: Model, planted: Planted) -> float:
    """Return ‖prediction − truth‖² over the whole matrix, without holding either of them."""
    left, right, n = planted.left, planted.right, len(planted.left)
    factors = model.factors()
    if factors is not None:
        # By QR, since expanding the square would lose the digits of a near-exact recovery.
        with serial_blas:
            rows = np.linalg.qr(np.hstack([factors[0], -left])).R
            columns = np.linalg.qr(np.hstack([factors[1], right])).R
            return float(np.square(rows @ columns.T).sum())
    size = max(1, _ENTRIES_PER_BATCH // n)
    batches = ((start, min(start + size, n)) for start in range(0, n, size))
    return sum(
        _squared_error(model.points(*_pairs(start, stop, n))[0], left[start:stop], right)
        for start, stop in batches
    )


def _pairs(start: int, stop: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.mgrid[start:stop, :width].astype(np.int32)
    return rows.ravel(), columns.ravel()


def _squared_error(predictions: Any, left: np.ndarray, right: np.ndarray) -> float:
    values, truth = np.asarray(predictions, dtype=float), np.einsum("ik,jk->ij", left, right)
    if values.size != truth.size:
        raise DataError(
            f"The predictions have the wrong length: {values.size:,} values for {truth.size:,} "
            "pairs. Return one number for each pair."
        )
    with np.errstate(over="ignore"):
        return float(np.square(values.ravel() - truth.ravel()).sum())
