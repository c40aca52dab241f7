"""How alike the items of a list are."""

import numpy as np
from scipy.sparse import csr_array, diags_array

_CELLS_PER_BLOCK = 2**22


def mean_cosines(lists: np.ndarray, vectors: csr_array) -> np.ndarray:
    """Return the mean cosine between the pairs of items in each list, or 1 if it has no pair.

    `lists` has a row of item codes for each user, padded with -1, and `vectors` a row for each
    item. An item whose row is empty has a cosine of 0 with every other.

    Examples
    --------
    >>> mean_cosines(np.array([[0, 1], [0, 2]]), csr_array([[1, 0], [1, 1], [0, 1]])).round(3)
    array([0.707, 0.   ])
    """
    users, places = np.nonzero(lists >= 0)
    items, rows = np.unique(lists[users, places], return_inverse=True)
    columns = np.full(lists.shape, len(items))  # padding points to a column of zeros
    columns[users, places] = rows
    unit = _unit_rows(vectors[items])
    unit.resize(len(items) + 1, unit.shape[1])
    transposed = unit.T.tocsr()

    # The cosines of a block of items with all listed items, so that no square array is built.
    totals, size = np.zeros(len(lists)), max(1, _CELLS_PER_BLOCK // max(len(items), len(lists)))
    order = np.argsort(rows, kind="stable")
    edges = np.searchsorted(rows[order], np.arange(0, len(items) + size, size))
    for block, start in enumerate(range(0, len(items), size)):
        cosines = (unit[start : start + size] @ transposed).toarray()
        np.fill_diagonal(cosines[:, start:], 0)
        entries = order[edges[block] : edges[block + 1]]
        owners, own = users[entries], rows[entries] - start
        with_others = sum(cosines[own, column[owners]] for column in columns.T)
        totals += np.bincount(owners, with_others, len(lists))
    lengths = (lists >= 0).sum(axis=1)
    pairs = lengths * (lengths - 1)
    return np.where(pairs > 0, totals / np.maximum(pairs, 1), 1).clip(max=1)


def _unit_rows(vectors: csr_array) -> csr_array:
    vectors = vectors.astype(float)
    lengths = np.sqrt(vectors.power(2).sum(axis=1))
    return csr_array(diags_array(1 / np.where(lengths > 0, lengths, 1)) @ vectors)
