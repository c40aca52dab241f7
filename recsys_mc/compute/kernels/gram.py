"""The sum of outer products that every least-squares solver here spends most of its time on."""

import numpy as np
from llvmlite.binding import get_host_cpu_features

from recsys_mc.compute.kernels.jit import step
from recsys_mc.compute.kernels.vectors import load, store
from recsys_mc.compute.padding import VECTOR_BYTES

Array = np.ndarray
# Only AVX-512 has the registers for eight vectors of sums. Either height gives the same result.
_TALL = bool(get_host_cpu_features().get("avx512f"))


@step
def add_gram(
    columns: Array,
    start: int,
    length: int,
    weights: Array | None,
    dense: Array,
    rank: int,
    out: Array,
) -> None:
    """out += Σ weights[n] d dᵀ for d = dense[columns[start + n]], in the upper triangle at least.

    Only the first `rank` rows are wanted. The sum goes tile by tile: four or eight rows by one
    vector, which stay in registers.
    """
    width, lanes = dense.shape[1], VECTOR_BYTES // dense.itemsize
    for top in range(0, rank, 8 if _TALL else 4):
        for lane in range(top - top % lanes, width, lanes):
            a, b = load(out, top, lane), load(out, top + 1, lane)
            e = f = g = h = c = load(out, top + 2, lane)
            d = load(out, top + 3, lane)
            if _TALL:
                e, f = load(out, top + 4, lane), load(out, top + 5, lane)
                g, h = load(out, top + 6, lane), load(out, top + 7, lane)
            at = np.uint32(top)  # unsigned indexes spare numba its check for negative ones
            for n in range(length):
                j = np.uint32(columns[np.uint64(start + n)])
                vector = load(dense, j, lane)
                if weights is not None:
                    vector = weights[n] * vector
                a += dense[j, at] * vector
                b += dense[j, at + 1] * vector
                c += dense[j, at + 2] * vector
                d += dense[j, at + 3] * vector
                if _TALL:
                    e += dense[j, at + 4] * vector
                    f += dense[j, at + 5] * vector
                    g += dense[j, at + 6] * vector
                    h += dense[j, at + 7] * vector
            store(out, top, lane, a)
            store(out, top + 1, lane, b)
            store(out, top + 2, lane, c)
            store(out, top + 3, lane, d)
            if _TALL:
                store(out, top + 4, lane, e)
                store(out, top + 5, lane, f)
                store(out, top + 6, lane, g)
                store(out, top + 7, lane, h)
