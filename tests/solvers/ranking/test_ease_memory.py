"""`max_gb` bounds what a fit of `ease` really takes."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from recsys_mc import ParameterError, Ratings
from recsys_mc.solvers import EASE


def clicks(users, items):
    had = np.random.default_rng(0).random((users, items)) < 0.01
    return Ratings.from_frame(pd.DataFrame(np.argwhere(had), columns=["user", "item"]), rating=None)


# A small penalty is solved in float64, and fewer users than items by the smaller inverse.
@pytest.mark.parametrize(("users", "reg"), [(1600, 100.0), (1600, 1e-4), (1400, 100.0)])
def test_a_limit_below_the_true_peak_is_refused_and_one_above_it_is_not(users, reg):
    train = clicks(users, 1500)
    EASE(reg=reg).fit(clicks(users // 5, 300))  # loads the kernels
    tracemalloc.start()
    try:
        EASE(reg=reg).fit(train)
        peak_gb = tracemalloc.get_traced_memory()[1] / 1e9
    finally:
        tracemalloc.stop()
    # At this size the blocks of scratch, which grow only with the items, are a third of the peak.
    with pytest.raises(ParameterError, match="max_gb"):
        EASE(reg=reg, max_gb=0.55 * peak_gb).fit(train)
    assert EASE(reg=reg, max_gb=peak_gb).fit(train).items.size == 1500
