"""Small matrices with known answers."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from recsys_mc import Ratings
from recsys_mc.data.events import DAY
from recsys_mc.solvers.predictor import Fit, Predictor
from recsys_mc.solvers.ranking.base import Ranker
from recsys_mc.solvers.registry import SOLVERS, parse_solver
from recsys_mc.solvers.training import TrainingSet

TIMED = ("trending", "buy-again", "sequential-rules")  # these refuse data without times
VIEWING = "recently-viewed"  # this one refuses data without other kinds of event
CAMPS = range(12), range(12, 24)


def planted(shape=(60, 45), rank=2, density=0.6, noise=0.0, seed=0):
    """Return a random matrix of that rank, and noisy ratings of some of its entries."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    noisy = truth + noise * rng.standard_normal(shape)
    return truth, Ratings.from_matrix(np.where(rng.random(shape) < density, noisy, np.nan))


@cache
def camps(complete=True):
    """Return ratings by two camps of users, who each love one of CAMPS.

    They dislike the other camp's items, or, unless `complete`, hardly try them.
    """
    rng = np.random.default_rng(0)
    own = np.arange(120)[:, None] % 2 == np.arange(24) // 12
    stars = np.where(own, 4, 1) + rng.integers(2, size=own.shape)
    seen = rng.random(own.shape) < np.where(own | complete, 0.85, 0.05)
    return Ratings.from_matrix(np.where(seen, stars, np.nan), scale=(1, 5, 1))


@cache
def fitted_to_camps(name):
    if name.endswith("viewed"):  # as in "blend viewed"
        return parse_solver(name.split()[0]).fit(viewed(camps(False)))
    solver = parse_solver(name)
    if name == "eigentaste":
        solver = SOLVERS[name](gauge=[0, 1, 12, 13], levels=1)
    ratings = camps(solver.predicts_ratings)
    if name in TIMED or "validation" in name:
        ratings = replace(ratings, timestamps=np.arange(len(ratings), dtype=float))
    return solver.fit(titled(ratings) if name == "content" else ratings)


def titled(ratings):
    """Give the items titles, whose first word is the same within each of CAMPS."""
    titles = [f"camp{at // 12} fifth{at % 5} seventh{at % 7}" for at in range(len(ratings.items))]
    return ratings.with_features(items=pd.DataFrame({"title": titles}, ratings.items))


def log_of(events, unit=DAY):
    """Return the interactions of these (user, item, day)."""
    frame = pd.DataFrame(events, columns=["user", "item", "timestamp"])
    dates = pd.to_datetime(frame["timestamp"] * unit, unit="s")
    return Ratings.from_frame(frame.assign(timestamp=dates), rating=None)


def funnel_of(events, target="buy", dated=True):
    """Return the log of these (user, item, day, kind)."""
    frame = pd.DataFrame(events, columns=["user", "item", "timestamp", "kind"])
    frame["timestamp"] = pd.to_datetime(frame["timestamp"], unit="D")
    frame = frame if dated else frame.drop(columns="timestamp")
    return Ratings.from_frame(frame, rating=None, kind="kind", target=target)


def viewed(ratings):
    """Return a log in which every third of these events is a view, and the rest are purchases."""
    frame = ratings.to_frame() if ratings.timestamps is None else ratings.events()
    frame = frame.filter(["user", "item", "timestamp"])
    if "timestamp" in frame:
        frame["timestamp"] = pd.to_datetime(frame["timestamp"], unit="s")
    frame["kind"] = np.where(np.arange(len(frame)) % 3, "buy", "view")
    return Ratings.from_frame(frame, rating=None, kind="kind", target="buy")


def sequences_of(lines):
    """Return the interactions of each user's items, which are oldest first."""
    events = [(user, item, at) for user, items in lines.items() for at, item in enumerate(items)]
    return replace(log_of(events, unit=1), time_kind="positions")


def whole(model, **options):
    """Return the model's prediction of every entry."""
    users, items = np.meshgrid(model.users, model.items, indexing="ij")
    return model.predict(users.ravel(), items.ravel(), **options).reshape(users.shape)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def sparse_and_dense(ratings):
    """Return the solvers' matrix, its zero-filled dense twin, and the mask of observed entries."""
    matrix = TrainingSet.of(ratings).matrix
    mask = matrix.with_data(np.ones(matrix.nnz)).to_scipy().toarray() > 0
    return matrix, matrix.to_scipy().toarray(), mask


@dataclass(frozen=True, eq=False)
class KeptEvents(Predictor):
    """Keeps the events that it is given. It scores an item by when the user last had it."""

    kind = "test-events"

    table: np.ndarray  # a row for each event: row, column, time, count

    @classmethod
    def of(cls, train):
        return cls(np.column_stack(train.events.numbers).astype(float))

    def scores(self, rows, width):
        latest = np.zeros((int(self.table[:, 0].max()) + 1, width))
        np.maximum.at(latest, tuple(self.table[:, :2].T.astype(int)), self.table[:, 2])
        return latest[rows]

    def cold_scores(self):
        return np.array([1.0, 2, 3])

    def fold_in(self, new):
        return KeptEvents.of(new)


@dataclass(frozen=True, kw_only=True)
class Latest(Ranker):
    name = "latest"

    def _fit(self, train, rng):
        return Fit(KeptEvents.of(train), uses=("dates",))
