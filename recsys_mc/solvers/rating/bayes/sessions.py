"""Session effects: the ratings that a user gives at about one time share a bias.

A rating's residual is its latent score less its leave-one-out prediction. For each time span τ, the
effect at time t is Σ w·residual / (Σ w + 8) over the user's ratings, with w = exp(−|their time − t|
/ τ). A weighted sum of these effects is added to a pair's score.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from recsys_mc.compute import kernels, stored
from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.sparse import SparseMatrix, row_entries
from recsys_mc.compute.stored import FINITE
from recsys_mc.solvers.rating.bayes.samples import Samples, score_moments

_SPANS = np.array([1, 10, 60, 600, 3600, 86_400, 7 * 86_400], float)  # seconds
_SHRINKAGE = 8.0  # of an effect towards 0, in ratings
_BIAS_PRIOR = 2.0  # roughly the strength of the prior on a user's bias, in ratings
_PENALTY = 10.0  # on the spans' weights
_NOISE_VARIANCE = 1.2  # of the normal that stands in for the Student-t noise, in squared scales
_SAMPLES_USED = 30  # their error is already small beside a rating's noise
_RATINGS_PER_BATCH = 1 << 16
_RATINGS_TO_LEARN_FROM = 300_000


class Residuals(NamedTuple):
    """Each rating's residual, and the slope and curvature of its log-likelihood in its score."""

    values: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray

    @classmethod
    def of(
        cls,
        users: Samples,
        items: Samples,
        pattern: SparseMatrix,
        levels: np.ndarray,
        cuts: np.ndarray,
    ) -> Self:
        """Leave each rating out of its posterior, as in expectation propagation's cavity."""
        found = cls(*(np.empty(pattern.nnz, np.float32) for _ in range(3)))
        all_rows, step = pattern.rows(), -(-users.count // _SAMPLES_USED)
        for start in range(0, pattern.nnz, _RATINGS_PER_BATCH):
            batch = slice(start, start + _RATINGS_PER_BATCH)
            rows, level = all_rows[batch], levels[batch].astype(int)
            mean, variance, noise = score_moments(users, rows, items, pattern.indices[batch], step)
            noise *= _NOISE_VARIANCE
            variance /= 1 - np.minimum(variance / (noise + variance), 0.5)  # without the rating
            spread, cavity = np.sqrt(noise + variance), mean
            low, high = cuts[rows, level], cuts[rows, level + 1]
            for _ in range(3):
                shift, shrink = _truncated_moments(
                    (low - cavity) / spread, (high - cavity) / spread
                )
                cavity = mean - variance * shift / spread
            found.values[batch], found.slopes[batch] = shift * spread, shift / spread
            found.curvatures[batch] = shrink / spread**2
        return found


@dataclass(frozen=True, eq=False)
class SessionEffects:
    """The rated users' ratings in CSR order, as times and residuals, and each span's weight."""

    starts: np.ndarray = stored.array(np.int64, "rated users + 1")
    times: np.ndarray = stored.array(np.float64, "ratings", nan=True)  # NaN where unknown
    residuals: np.ndarray = stored.array(np.float32, "ratings", within=FINITE, name="surprises")
    weights: np.ndarray = stored.array(np.float64, len(_SPANS), within=FINITE)

    @classmethod
    def learn(cls, pattern: SparseMatrix, times: np.ndarray, residuals: Residuals) -> Self:
        """Fit the spans' weights, so that a user's other ratings predict each one's residual."""
        some = np.arange(0, pattern.shape[0], 1 + pattern.nnz // _RATINGS_TO_LEARN_FROM)
        users, entries = _entries(pattern.indptr, some)
        own, slopes, curvatures = (array[entries].astype(float) for array in residuals)
        sums, counts = _decayed_sums(users, times[entries], own, np.arange(len(own)))
        # A rating has pulled its user's bias towards itself, and so lowered the other residuals.
        sums += counts * (own / (pattern.row_counts[users] + _BIAS_PRIOR))[:, None]
        effects = sums / (counts + _SHRINKAGE)
        gram = effects.T @ (effects * curvatures[:, None]) + _PENALTY * np.eye(len(_SPANS))
        weights = np.linalg.solve(gram, effects.T @ slopes)  # one step of Newton's method
        return cls(pattern.indptr, times, residuals.values, weights)

    def at(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the shift of each row's score at its time: none if either is unknown."""
        shifts = np.zeros(len(rows))
        asked = np.flatnonzero((rows >= 0) & (rows < len(self.starts) - 1) & np.isfinite(times))
        asked = asked[np.argsort(rows[asked], kind="stable")]
        for start in range(0, len(asked), _RATINGS_PER_BATCH):
            batch = asked[start : start + _RATINGS_PER_BATCH]
            users, entries = _entries(self.starts, np.unique(rows[batch]))
            timed = np.isfinite(self.times[entries])
            users, entries = users[timed], entries[timed]
            sums, counts = _decayed_sums(
                np.append(users, rows[batch]),
                np.append(self.times[entries], times[batch]),
                np.append(self.residuals[entries], np.full(len(batch), np.nan)),
                np.append(np.full(len(users), -1), np.arange(len(batch))),
            )
            shifts[batch] = (sums / (counts + _SHRINKAGE)) @ self.weights
        return shifts

    def is_sound(self, sizes: stored.Sizes) -> bool:
        return bool((np.diff(self.starts, prepend=0, append=sizes["ratings"]) >= 0).all())


def _truncated_moments(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of a truncated standard normal, and 1 minus its variance."""
    with off_the_clock():
        from scipy.special import ndtr
    low, high = np.clip(low, -30, 5), np.clip(high, -5, 30)
    at_low, at_high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (low, high))
    mass = np.maximum(ndtr(high) - ndtr(low), 1e-9)
    mean = (at_low - at_high) / mass
    return mean, np.clip(mean**2 - (low * at_low - high * at_high) / mass, 0.05, 1)


def _entries(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and the position of every entry of `rows`."""
    indptr, entries = row_entries(starts, rows)
    return np.repeat(rows, np.diff(indptr)), entries


def _decayed_sums(
    users: np.ndarray, times: np.ndarray, values: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Σ w·value and Σ w over the user's other events, with w = exp(−|time gap| / span).

    Both have shape (outputs, spans). `places` is each event's output row, or -1 for none.
    """
    out = np.zeros((places.max() + 1, len(_SPANS), 2))
    users, order = users.astype(np.int64), np.lexsort((times, users))
    for way in (order, order[::-1]):
        events = users[way], times[way], values[way], places[way]
        kernels.gibbs.add_earlier(*events, _SPANS, out)
    return out[:, :, 0], out[:, :, 1]
