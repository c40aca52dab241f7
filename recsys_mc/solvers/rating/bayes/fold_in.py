"""Folding users in: Gibbs sampling of their rows alone, given each stored sample of the items.

Every user takes the same random numbers, so the result does not depend on who else is folded in.
"""

from dataclasses import replace

import numpy as np

from recsys_mc.compute import kernels
from recsys_mc.compute.padding import aligned_zeros
from recsys_mc.compute.ridge import row_blocks
from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.compute.threads import run_blocks
from recsys_mc.errors import warn
from recsys_mc.solvers.rating.bayes.chain import FREEDOM, RELAXATION, USER_SHAPE, weight_quantiles
from recsys_mc.solvers.rating.bayes.fold_in_prior import FoldInPrior
from recsys_mc.solvers.rating.bayes.levels import Levels
from recsys_mc.solvers.rating.bayes.samples import Samples
from recsys_mc.solvers.training import TrainingSet

_BURN_IN = 8  # sweeps; with the items held still, a row settles quickly
_LEAST_SWEEPS = 100  # thinned samples are far apart, so a row needs a few sweeps to update them
_USERS_PER_BLOCK = 1024


def place_on_levels(new: TrainingSet, levels: Levels) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each new rating's level, and the new users' cuts and latent moments."""
    codes = levels.nearest(new.values)
    strange = ~np.isclose(new.values - levels.mean[codes], 0)
    if strange.any() and (levels.lowest == levels.highest).all():
        at = int(np.argmax(strange))
        warn(
            f"{np.count_nonzero(strange):,} rating(s) have a value that no training rating had, "
            f"and count as the nearest that one had: {new.values[at]:g} as "
            f"{levels.mean[codes[at]]:g}, for example. Fit again to tell them apart."
        )
    return codes, *replace(levels, codes=codes).per_user(new.matrix, everyone=False)


def fold_in(
    pattern: SparseMatrix,
    levels: np.ndarray,
    cuts: np.ndarray,
    origins: np.ndarray | None,
    fold_in_prior: FoldInPrior,
    users: Samples,
    items: Samples,
) -> Samples:
    """Return samples for the pattern's rows. `origins` are the rows of their features, or -1."""
    height = pattern.shape[0]
    found = Samples.empty(height + 1, items.by_sample.shape[2], items.count)
    found.factors[-1], found.biases[-1] = users.factors[-1], users.biases[-1]
    found.noise[-1] = users.noise[-1]
    rate = (USER_SHAPE - 1) * float(users.noise.mean())  # of the prior that gives that mean

    def fold(first: int, last: int) -> None:
        for start in range(first, last, _USERS_PER_BLOCK):
            rows = slice(start, min(start + _USERS_PER_BLOCK, last))
            entries = slice(pattern.indptr[rows.start], pattern.indptr[rows.stop])
            block = pattern.take(np.arange(rows.start, rows.stop))
            means = fold_in_prior.means(block)
            if users.features is not None and origins is not None:
                means += users.features.offsets(origins[rows])
            out = Samples(found.factors[rows], found.biases[rows], found.noise[rows])
            _sample(block, levels[entries], cuts[rows], means, rate, fold_in_prior, items, out)

    run_blocks(fold, row_blocks(pattern))
    return found


def _sample(
    pattern: SparseMatrix,
    levels: np.ndarray,
    cuts: np.ndarray,
    means: np.ndarray,
    rate: float,
    fold_in_prior: FoldInPrior,
    items: Samples,
    out: Samples,
) -> None:
    """Run the chain for one block of users, and keep its samples in `out`.

    It calls the kernels itself: `solve_side` would copy every item's factors in every sweep.
    """
    ridge, draw_latent = kernels.ridge, kernels.gibbs.draw_latent
    (height, samples, size), width = means.shape, items.by_sample.shape[2]
    span, starts, counts = (0, height), pattern.indptr, pattern.row_counts
    # Seen this way, item j in sample s is the row j · samples + s.
    every_sample = items.factors.reshape(-1, width), items.biases.reshape(-1)
    first_sample = pattern.indices * np.int32(samples)
    item_precisions = (1 / items.noise[pattern.indices]).astype(np.float32)
    latent, weights, squares = np.ones((3, pattern.nnz), np.float32)
    precisions = item_precisions * np.float32(USER_SHAPE / rate)
    rows, factors = means[:, 0].copy(), aligned_zeros(height, width, np.float32)
    drawn, noise = np.empty((2, height, size), np.float32)
    shapes_of_scratch = (width + 3, width), ((size + 2) * size, 1)
    scratch = [aligned_zeros(rows, columns, np.float32) for rows, columns in shapes_of_scratch]
    no_order, ones = np.empty(0, np.uint32), np.ones(height, np.float32)
    shapes, rng = USER_SHAPE + counts / 2, np.random.default_rng(int(fold_in_prior.seed))
    repeats = -(-_LEAST_SWEEPS // samples)
    for sweep in range(-_BURN_IN, samples * repeats):
        sample, relaxation = max(sweep, 0) // repeats, RELAXATION if sweep > 0 else 0.0
        columns = first_sample + np.int32(sample)
        columns.flags.writeable = False  # as in a SparseMatrix, or the kernels would compile again
        factors[:, : size - 1] = rows[:, :-1]
        ridge.scores(*span, starts, columns, factors, rows[:, -1].copy(), *every_sample, latent)
        given = levels, cuts, int(rng.integers(1 << 62)), weight_quantiles(), FREEDOM, precisions
        draw_latent(*span, starts, *given, latent, weights, squares, True)
        # Wilson and Hilferty's cube turns one normal draw into a gamma draw for each user.
        gammas = shapes * (1 - 1 / (9 * shapes) + rng.standard_normal() / (3 * shapes**0.5)) ** 3
        own = gammas / (rate + np.add.reduceat(squares * item_precisions, starts[:-1]) / 2)
        precisions = weights * item_precisions * np.repeat(own.astype(np.float32), counts)
        noise[:] = rng.standard_normal(size) * ((1 + relaxation) / (1 - relaxation)) ** 0.5
        prior = fold_in_prior.precisions[sample]
        ratings = starts, columns, no_order, latent, precisions
        priors = prior, ones, means[:, sample] @ prior, noise
        ridge.solve_rows(*span, *ratings, *every_sample, *priors, drawn, *scratch)
        rows = drawn + relaxation * (rows - drawn)
        if sweep >= 0 and sweep % repeats == repeats - 1:
            out.keep(sample, rows, own)
