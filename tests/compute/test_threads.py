import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from recsys_mc.compute import threads as _threads
from recsys_mc.compute.threads import available_cores, serial_blas


def blas_threads():
    return {library["num_threads"] for library in _threads._controller().info()}


@pytest.fixture
def two_blas_threads():
    """Set two threads without keeping this thread's hold on the limit."""

    def set_for_good(limit):
        threadpool_limits(limit, "blas")
        with threadpool_limits(limit, "blas"):
            pass

    before = max(blas_threads())
    set_for_good(2)
    yield
    set_for_good(before)


def held():
    with serial_blas:
        return blas_threads()


@pytest.mark.usefixtures("two_blas_threads")
def test_a_second_thread_holds_blas_as_the_first_did():
    assert held() == {1}
    with ThreadPoolExecutor(1) as other:
        assert other.submit(held).result() == {1}
        assert held() == {1}
    assert blas_threads() == {2}


@pytest.mark.usefixtures("two_blas_threads")
def test_the_last_of_overlapping_fits_lets_blas_go():
    entered, may_leave = threading.Event(), threading.Event()

    def later_fit():
        with serial_blas:
            entered.set()
            may_leave.wait(10)
            return blas_threads()

    with ThreadPoolExecutor(1) as other:
        with serial_blas:
            inside = other.submit(later_fit)
            entered.wait(10)
        may_leave.set()
        assert inside.result() == {1}
    assert blas_threads() == {2}


def test_a_fit_may_outlive_the_main_thread():
    code = """
import threading
from recsys_mc.datasets import generate_ratings
from recsys_mc.compute import threads as _threads
from recsys_mc.solvers import ALS

def fit():
    threading.main_thread().join()
    with _threads.thread_limit(2):
        print(ALS(reg=5).fit(generate_ratings(2000, 100)).rank)

threading.Thread(target=fit).start()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "16\n", done.stderr


@pytest.mark.parametrize(("quota", "cores"), [(3, 3), (1, 1), (99, 8)])
def test_a_containers_quota_limits_the_threads(quota, cores, monkeypatch):
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(_threads, "_cpu_count", _threads._cpu_count.__wrapped__)
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda _: quota)
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert available_cores() == cores


class LikeMKL(threading.local):
    """A library whose limit binds only the thread that sets it."""

    user_api, prefix, filepath, num_threads = "blas", "libmkl_rt", "libmkl_rt.so", 4

    def set_num_threads(self, limit):
        self.num_threads = limit

    def info(self, **_):
        return {"user_api": self.user_api, "prefix": self.prefix, "num_threads": self.num_threads}


def test_a_limit_that_is_per_thread_binds_the_pool_and_is_restored_in_each(monkeypatch):
    library, together = LikeMKL(), threading.Barrier(3, timeout=10)
    controller = ThreadpoolController._from_controllers([library])
    monkeypatch.setattr(_threads, "_controller", lambda: controller)

    def limits():
        def limit(first, last):
            together.wait()  # so each block is in a thread of its own
            return library.num_threads

        with _threads.thread_limit(3):
            return _threads.run_blocks(limit, _threads.ranges(3, 1))

    with serial_blas:
        assert limits() == [1, 1, 1]
    assert limits() == [4, 4, 4]
