"""Recovery: a solver rebuilds a planted matrix, and is scored on all of it."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from recsys_mc._documents import Record
from recsys_mc.adapters.base import Adapter, FittedModel, RunContext
from recsys_mc.compute.threads import ranges, serial_blas
from recsys_mc.datasets.planted import Planted, generate_planted
from recsys_mc.errors import DataError
from recsys_mc.tasks.base import Task
from recsys_mc.tasks.runs import Run
from recsys_mc.tasks.sums import Metric

_ENTRIES_PER_BATCH = 1 << 18


class RecoveryTask(Task):
    """A draw takes the place of a user: its sums have one key, the seed."""

    name = "recovery"

    def all_metrics(self) -> dict[str, Metric]:
        return {"rmse": Metric("rmse")}

    def probe(self, data: Planted) -> tuple[Task, Planted]:
        return self, generate_planted(eps=20, n=30, rank=2)

    def run(self, adapter: Adapter, data: Planted, seed: int) -> Record:
        with adapter.fitted(data.ratings, RunContext(seed, {})) as model:
            squared = squared_distance(model, data)
        if not math.isfinite(squared):
            raise DataError("Some predictions are NaN or infinite. Check that the fit converges.")
        return model.findings | scored(math.sqrt(squared) / len(data.left), seed)


@dataclass(frozen=True, eq=False, kw_only=True)
class RecoveryRun(Run):
    marks_untested = False

    task: str = RecoveryTask.name
    noise: str = ""
    eps: float = 0.0
    snr: float = 0.0
    n: int = 0
    true_rank: int = 0
    fingerprint: str = ""
    rank_rule: str = ""
    spectral_rank: int = 0
    oracle_rmse: float = 0.0
    rmse: float | None = None

    @classmethod
    def from_record(cls, record: Record) -> Self:
        record = record | {"snr": float(record["snr"])}  # strict JSON holds infinity as text
        return super().from_record(record | place_of(record))

    def to_record(self) -> Record:
        record = super().to_record()
        derived = {"fold", *place_of(record)}
        return {name: value for name, value in record.items() if name not in derived}


def scored(rmse: float, seed: int) -> Record:
    sums = {"user": {"keys": [seed], "count": [1], "rmse": [rmse]}}
    return {"rmse": rmse, "metrics": {"rmse": rmse}, "sums": sums}


def place_of(draw: Record) -> Record:
    """Name a draw as a split is named, so that the draws of one setting pool into one row."""
    return {
        "dataset": "{noise}, eps {eps:g}, SNR {snr:g}".format(**draw),
        "protocol": "{n} x {n} matrices of rank {true_rank}".format(**draw),
        "split": draw["fingerprint"],
        "repeat": draw["seed"],
    }


def squared_distance(model: FittedModel, planted: Planted) -> float:
    """Return ‖prediction − truth‖² over the whole matrix, without holding either of them."""
    left, right, n = planted.left, planted.right, len(planted.left)
    factors = model.factors()
    if factors is not None:
        # By QR, since expanding the square would lose the digits of a near-exact recovery.
        with serial_blas:
            rows = np.linalg.qr(np.hstack([factors[0], -left])).R
            columns = np.linalg.qr(np.hstack([factors[1], right])).R
            return float(np.square(rows @ columns.T).sum())
    total = 0.0
    for start, stop in ranges(n, max(1, _ENTRIES_PER_BATCH // n)):
        pairs = np.mgrid[start:stop, :n].astype(np.int32).reshape(2, -1)
        total += _squared_error(model.points(*pairs)[0], left[start:stop], right)
    return total


def _squared_error(predictions: Any, left: np.ndarray, right: np.ndarray) -> float:
    values, truth = np.asarray(predictions, dtype=float), np.einsum("ik,jk->ij", left, right)
    if values.size != truth.size:
        raise DataError(
            f"The predictions have the wrong length: {values.size:,} values for {truth.size:,} "
            "pairs. Return one number for each pair."
        )
    with np.errstate(over="ignore"):
        return float(np.square(values.ravel() - truth.ravel()).sum())
