import logging
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from recsys_mc.compute import compiling, kernels


def test_importing_loads_neither_numba_nor_matplotlib():
    code = (
        "import sys; from recsys_mc import *; from recsys_mc.solvers import *;"
        "Biases().fit(Ratings.from_matrix([[1, 2]])).predict(0, 1);"
        "sys.exit(' '.join({'numba', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_compiling_is_announced_and_clocked_and_running_is_not(caplog):
    import numba

    double = numba.njit(lambda x: 2 * x)
    compiling._announce.cache_clear()
    start, compiled = compiling.fit_clock(), compiling._meter.seconds
    wall = time.perf_counter()
    with caplog.at_level(logging.INFO, "recsys_mc"):
        double(1)
    assert compiling._meter.seconds > compiled
    assert compiling.fit_clock() - start < time.perf_counter() - wall
    assert "Compiling" in caplog.text
    compiled = compiling._meter.seconds
    double(2)
    assert compiling._meter.seconds == compiled


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Return a function that defines one kernel anew, as the next process would."""
    from recsys_mc.compute.kernels.jit import kernel

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return lambda: kernel(_double)


def _double(x):
    return 2 * x


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_cache_file_is_compiled_again_and_mended(fresh_kernel, tmp_path, suffix):
    fresh_kernel()(1)
    [cached] = tmp_path.rglob(f"*.{suffix}")
    cached.write_bytes(b"")
    assert fresh_kernel()(2) == 4
    mended = fresh_kernel()
    assert mended(3) == 6
    assert mended.stats.cache_hits


def test_a_full_disk_costs_only_the_cache(fresh_kernel, monkeypatch, caplog):
    def full(*_):
        raise OSError(28, "No space left on device")

    double = fresh_kernel()
    monkeypatch.setattr("os.replace", full)
    with caplog.at_level(logging.INFO, "recsys_mc"):
        assert double(2) == 4
    assert "No space left" in caplog.text


def test_an_unwritable_cache_promises_no_quicker_second_run(fresh_kernel, monkeypatch, caplog):
    def read_only(*_):
        raise PermissionError(30, "Read-only file system")

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", read_only)
    compiling._announce.cache_clear()
    compiling.watch_numba()
    with caplog.at_level(logging.INFO, "recsys_mc"):
        assert fresh_kernel()(2) == 4
    assert "first use only" not in caplog.text
    assert "on every run" in caplog.text
    assert "NUMBA_CACHE_DIR" in caplog.text
    compiling.uncached.clear()


def test_threads_that_need_their_first_kernel_together_import_it_in_turn(monkeypatch):
    inside, together = [], []

    def slow_import(*_):
        inside.append(None)
        time.sleep(0.05)
        together.append(len(inside))
        inside.pop()

    monkeypatch.setattr(kernels, "import_module", slow_import)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(kernels.__getattr__, ["top"] * 3))
    assert together == [1, 1, 1]
