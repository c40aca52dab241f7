"""Small matrices with known answers."""

import numpy as np

from recsys_mc import Ratings
from recsys_mc.solvers._observed import Observed
from recsys_mc.solvers._sparse import Sparse


def planted(shape=(60, 45), rank=2, density=0.6, noise=0.0, seed=0):
    """Return a random matrix of that rank, and noisy ratings of some of its entries."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    noisy = truth + noise * rng.standard_normal(shape)
    return truth, Ratings.from_matrix(np.where(rng.random(shape) < density, noisy, np.nan))


def whole(model, **options):
    """Return the model's prediction of every entry."""
    users, items = np.meshgrid(model.users, model.items, indexing="ij")
    return model.predict(users.ravel(), items.ravel(), **options).reshape(users.shape)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def sparse_and_dense(ratings):
    """Return the solvers' matrix, its zero-filled dense twin, and the mask of observed entries."""
    observed = Observed.of(ratings)
    pattern = observed.pattern
    mask = pattern.csr(np.ones(len(pattern))).toarray() > 0
    return Sparse(pattern, observed.values.copy()), pattern.csr(observed.values).toarray(), mask
