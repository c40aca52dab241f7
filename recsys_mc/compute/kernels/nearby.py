"""Sums over a user's ratings, with weights that fade with the distance in time."""

import numpy as np

from recsys_mc.compute.kernels.jit import kernel

Array = np.ndarray
_FORGOTTEN = 30.0  # time spans after which a weight is nothing


@kernel
def add_earlier(
    users: Array, times: Array, values: Array, places: Array, spans: Array, out: Array
) -> None:
    """Walk through events in order of user and time, and tell each what came before it.

    With w = exp(−gap / span) for the user's earlier events, ``out[places[e], span]`` gains
    Σ w·value and Σ w. An event whose value is NaN only asks, and one at the place -1 only tells.
    """
    sums = np.zeros((len(spans), 2))
    for event in range(len(users)):
        same = event > 0 and users[event] == users[event - 1]
        gap = abs(times[event] - times[event - 1]) if same else np.inf
        for at in range(len(spans)):
            if gap > 0:
                kept = np.exp(-gap / spans[at]) if gap < _FORGOTTEN * spans[at] else 0.0
                sums[at, 0] *= kept
                sums[at, 1] *= kept
            if places[event] >= 0:
                out[places[event], at, 0] += sums[at, 0]
                out[places[event], at, 1] += sums[at, 1]
            if not np.isnan(values[event]):
                sums[at, 0] += values[event]
                sums[at, 1] += 1
