import logging
import subprocess
import sys

from recsys_mc.solvers import _compiling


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
    _compiling._announce.cache_clear()
    with caplog.at_level(logging.INFO, "recsys_mc"), _compiling.compile_clock() as clock:
        double(1)
        assert clock.seconds > 0
    assert "Compiling" in caplog.text
    with _compiling.compile_clock() as clock:
        double(2)
        assert clock.seconds == 0
