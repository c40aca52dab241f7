"""`complete`: fill the gaps of one array."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from recsys_mc.adapters.base import RunContext
from recsys_mc.adapters.choosing import adapt_solvers
from recsys_mc.adapters.native import refuse_rankers
from recsys_mc.data.frames import as_pandas, is_frame
from recsys_mc.data.ratings import Ratings
from recsys_mc.errors import DataError, ParameterError, warn


def complete(matrix: Any, solver: Any = "incremental-optspace") -> Any:
    """Fill the NaNs of a matrix from its other cells, which stay as they are.

    Parameters
    ----------
    matrix
        A 2-D array, a masked array or a DataFrame of numbers. It is not changed. A 0 is a value.
    solver
        Anything that `evaluate` takes as a solver of ratings, such as ``"optspace:rank=2"``. Ours
        choose their rank on some of the known cells, so give it if you know it.

    Returns
    -------
    ndarray or DataFrame
        A full matrix of floats. A frame keeps its labels. No value is rounded or clipped.

    Raises
    ------
    DataError
        If the matrix is sparse, is not two-dimensional, or has no known cell or an infinite one.
    ParameterError
        If the solver is unknown, or predicts no ratings.

    Examples
    --------
    >>> table = np.outer(np.arange(1.0, 11), np.arange(1.0, 11))
    >>> table[6, 7] = np.nan
    >>> print(complete(table, "optspace:rank=1,center=none")[6, 5:9].round(1))
    [42. 49. 56. 63.]
    """
    adapter, *others = adapt_solvers(solver)
    if others:
        raise ParameterError("complete takes one solver. Compare several with evaluate.")
    refuse_rankers([adapter])
    if sparse.issparse(matrix):
        raise DataError(
            "complete takes a dense matrix with NaN for the gaps. For a sparse one, fit a solver "
            "to Ratings.from_matrix(matrix), and call predict for the cells that you need."
        )
    frame = as_pandas(matrix) if is_frame(matrix) else None
    if frame is not None:  # by position, since labels may repeat
        matrix = frame.set_axis(range(frame.shape[1]), axis=1).reset_index(drop=True)
    known = Ratings.from_matrix(matrix)
    cells = np.ma.filled(np.ma.array(matrix), 0) if frame is None else matrix.fillna(0)
    full, gaps = np.array(cells, float), np.ones(known.shape, bool)
    gaps[known.user_codes, known.item_codes] = False
    if empty := np.count_nonzero(gaps.all(axis=0)) + np.count_nonzero(gaps.all(axis=1)):
        warn(f"{empty:,} row(s) or column(s) have no known cell, so they get only typical values.")
    if gaps.any():
        rows, columns = (codes.astype(np.int32) for codes in np.nonzero(gaps))
        with adapter.fitted(known, RunContext(0, {})) as model:
            full[gaps] = model.points(rows, columns)[0]
    return full if frame is None else pd.DataFrame(full, frame.index, frame.columns)
