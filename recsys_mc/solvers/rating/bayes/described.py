"""Preparing one side's features for the sampler, and learning what they say of an unrated id."""

from __future__ import annotations

import numpy as np

from recsys_mc.compute.compiling import off_the_clock
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.ids import look_up
from recsys_mc.solvers.rating.bayes.samples import Traits, centred_noise, typical_row
from recsys_mc.solvers.rating.bayes.slopes import Slopes
from recsys_mc.solvers.training import SideFeatures

_SWEEPS_PER_DRAW = 3  # of the second regression, since the rows that it follows drift slowly


class Described:
    """The indicators that tell some rated ids from others, for those ids and for the `extra` ones.

    The sampler's own slopes will not do for an id with no ratings. They hold only what the features
    add to who rated what, which is unknown for that id. So a second regression, on the features
    alone, follows the chain without acting on it.
    """

    def __init__(
        self, features: SideFeatures, counts: np.ndarray, rank: int, rng: np.random.Generator
    ) -> None:
        """`counts` are the rated ids' numbers of ratings."""
        table = features.table
        rated = table.at(features.ids)
        holders = np.bincount(rated.indices, minlength=rated.shape[1])
        useful = np.flatnonzero((holders > 0) & (holders < rated.shape[0]))
        unrated = np.flatnonzero(look_up(features.ids, table.ids) < 0)
        rated, others = rated[:, useful], table.indicators[unrated][:, useful]
        has_some = np.flatnonzero(np.diff(others.indptr))
        self.extra, self.size = table.ids[unrated[has_some]], len(useful)
        with off_the_clock():
            from scipy.sparse import vstack
        everyone = vstack([rated, others[has_some]], format="csr")
        self._everyone = SparseMatrix.ones(everyone.indptr, everyone.indices, self.size)
        self._shares, self._rank, self._rng = counts / counts.sum(), rank, rng
        self.in_prior, self._alone = (
            Slopes(rated, table.groups[useful], rank + 1, rng) for _ in range(2)
        )

    def start(self, samples: int) -> Traits:
        """Return the traits that `follow` fills in."""
        slopes = np.zeros((self.size + 1, samples, self._rank + 1), np.float32)
        noise = centred_noise(samples, self._rank, self._rng)
        self._traits = Traits(slopes, noise, self._everyone)
        return self._traits

    def follow(self, rows: np.ndarray, sweep: int, sample: int | None) -> None:
        """Draw the second regression given the rated ids' rows, and keep it as `sample`, if any."""
        if not sweep % _SWEEPS_PER_DRAW:
            self._explained = self._alone.draw(rows)
        if sample is None:
            return
        typical = self._traits.typical
        typical[sample] = typical_row(rows - self._explained, self._shares, typical[sample])
        self._traits.slopes[:, sample] = self._alone.coefficients
