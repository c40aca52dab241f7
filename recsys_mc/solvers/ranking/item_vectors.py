"""Items as vectors of their words, their indicators and their numbers, for `content`.

Each of the three parts is scaled to a mean squared length of about 1, and so they weigh alike. The
vectors depend on the feature table alone.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from recsys_mc.compute.sparse import SparseMatrix
from recsys_mc.data.features import Features
from recsys_mc.data.words import term_counts

_MOST_TERMS = 100_000  # the commonest are kept
_MOST_DEVIATIONS = 4  # so that one wild price does not decide an item's vector

_made: WeakKeyDictionary[Features, SparseMatrix] = WeakKeyDictionary()  # for trials and repeats


def item_vectors(features: Features) -> SparseMatrix:
    """Return a float32 row for each of ``features.ids``. No column is empty."""
    from scipy.sparse import csr_array, hstack

    if features in _made:
        return _made[features]
    parts, indicators = [], features.indicators
    if features.texts is not None:
        parts.append(_tf_idf(term_counts(features.texts)))
    if features.numbers is not None:
        parts.append(csr_array(_standardised(features.numbers.to_numpy())))
        columns = [name.rpartition("=")[0] for name in features.names]
        indicators = indicators[:, ~np.isin(columns, features.numbers.columns)]
    parts.append(indicators * np.float32(len(features.ids) / max(indicators.nnz, 1)) ** 0.5)
    parts = [part for part in parts if part.nnz] or [csr_array((len(features.ids), 0))]
    table = parts[0] if len(parts) == 1 else hstack(parts, format="csr")
    used = np.bincount(table.indices, minlength=table.shape[1]) > 0
    columns = (np.cumsum(used, dtype=np.int32) - 1)[table.indices]
    values = (table.data * len(parts) ** -0.5).astype(np.float32, copy=False)
    return _made.setdefault(features, SparseMatrix(table.indptr, columns, values, int(used.sum())))


def _tf_idf(counts: Any) -> Any:
    """Weigh the terms that two items or more have by (1 + log count) × IDF, in rows of length 1."""
    holders = np.bincount(counts.indices, minlength=counts.shape[1])
    idf = (1 + np.log((1 + counts.shape[0]) / (1 + holders))).astype(np.float32) * (holders > 1)
    idf[np.argsort(-holders, kind="stable")[_MOST_TERMS:]] = 0
    counts.data = (1 + np.log(counts.data)) * idf[counts.indices]
    counts.eliminate_zeros()
    sizes = np.diff(counts.indptr)
    lengths = np.sqrt(np.add.reduceat(counts.data**2, counts.indptr[:-1][sizes > 0]))
    counts.data /= np.repeat(lengths, sizes[sizes > 0])
    return counts


def _standardised(numbers: np.ndarray) -> np.ndarray:
    """Return z-scores, divided by the root of the number of columns. A missing number gives 0."""
    scores = (numbers - np.nanmean(numbers, axis=0)) / (np.nanstd(numbers, axis=0) + 1e-30)
    scores = np.nan_to_num(scores).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    return scores / np.float32(numbers.shape[1] ** 0.5)
