"""Serial, local processes and Dask: the same figures, and a dying worker costs the least it can."""

import os
import threading
import time
from typing import ClassVar
from unittest import mock

import numpy as np
import pytest

from recsys_mc import RecsysError, backtest, evaluate
from recsys_mc._choices import RunOptions
from recsys_mc.compute.threads import thread_count
from recsys_mc.datasets import generate_ratings
from recsys_mc.runner.grid import run_grid
from tests.stand_ins import Constant, Dies, FailsOnSeed, Noisy

SOLVERS = ["biases:reg=1/5", "svd", Noisy(), FailsOnSeed(1)]


class Stamped:
    """Data that is stamped anew each time that it is sent."""

    def __getstate__(self):
        return {"stamp": os.urandom(8).hex()}


class Probe:
    """Stands in for a job, and says where it ran."""

    def steps(self, data):
        return (yield self, data)

    def describe(self):
        return {}

    def run(self, data):
        return {"stamp": data.stamp, "process": os.getpid(), "threads": thread_count()}


@pytest.mark.parametrize("wanted", [True, False])
def test_with_no_terminal_notices_count_the_runs(monkeypatch, caplog, wanted):
    monkeypatch.setattr("recsys_mc._progress._NOTICE_EVERY", -1)
    data = Stamped()
    data.stamp = ""
    with caplog.at_level("INFO", "recsys_mc"):
        run_grid([(data, [Probe()] * 2)], RunOptions(progress=wanted), total=2)
    assert ("In all: 2 of 2 runs done" in caplog.text) == wanted


def check_sharing(execution):
    records = run_grid([(Stamped(), [Probe()] * 8)], execution)
    assert len({(record["process"], record["stamp"]) for record in records}) <= 2
    assert os.getpid() not in {record["process"] for record in records}
    assert max(record["threads"] for record in records) <= max(1, os.cpu_count() // 2)


@pytest.fixture(scope="module")
def serial(splits):
    return evaluate(splits, SOLVERS).to_frame("run").drop(columns="fit_seconds")


def check_same_as_serial(serial, splits, **where):
    frame = evaluate(iter(splits), SOLVERS, **where).to_frame("run").drop(columns="fit_seconds")
    assert frame.equals(serial)
    assert frame["error"].notna().sum() == 1


def test_local_processes_give_the_serial_figures(serial, splits):
    check_same_as_serial(serial, splits, jobs=2)


def test_lists_are_the_same_everywhere(clicks, client):
    solvers = ["popular", "item-cosine", "rp3beta:k=2..5,alpha=1,beta=0,power=0"]
    found = [
        evaluate(clicks, solvers, **where) for where in ({}, {"jobs": 2}, {"scheduler": client})
    ]
    trials = [results.to_frame("trial").drop(columns="seconds") for results in found]
    assert len(trials[0]) > 4 and all(trials[0].equals(one) for one in trials[1:])
    serial, *others = ([run.metrics for run in results.runs] for results in found)
    assert serial[0] and others == [serial, serial]


class Grows(Probe):
    kept: ClassVar = []

    def run(self, data):
        self.kept.append(np.ones(20_000_000))
        time.sleep(1.1)  # loky looks at a worker's memory once a second
        return super().run(data)


def test_a_worker_that_grows_is_not_taken_for_a_leak(recwarn):
    records = run_grid([(Stamped(), [Grows()] * 8)], RunOptions(jobs=2))
    assert len({record["process"] for record in records}) == 2 and not recwarn


def test_local_processes_get_the_data_once_and_share_the_cores():
    check_sharing(RunOptions(jobs=2))


def test_a_local_worker_that_dies_costs_only_its_run(split, tmp_path):
    class Local(Constant):
        pass

    solvers = ["mean", Dies(tmp_path / "died"), Local(), Constant(threading.Lock()), "biases"]
    errors = [run.error for run in evaluate(split, solvers, jobs=2).runs]
    assert errors[::2] == [None, None, None]
    assert "worker process died" in errors[1]
    assert "cannot be sent" in errors[3]


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        mock.patch.dict(os.environ),  # a cluster sets OMP_NUM_THREADS in this process too
        distributed.LocalCluster(
            host="127.0.0.1", n_workers=2, threads_per_worker=1, **loopback
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_gives_the_serial_figures(serial, splits, client):
    check_same_as_serial(serial, splits, scheduler=client.scheduler.address)


def test_dask_gives_the_serial_back_test(client):
    windows = backtest(generate_ratings(100, 60, 3000, style="orders"), 2, "21d")
    serial, spread = (
        evaluate(windows, ["popular", "trending:half_life=7"], include_seen=True, **where)
        for where in ({}, {"scheduler": client})
    )
    for by in ("window", "repeat"):
        assert len(serial.to_frame(by)) == 4 and serial.to_frame(by).equals(spread.to_frame(by))


def test_dask_gets_the_data_once_and_shares_the_cores(client):
    check_sharing(RunOptions(scheduler=client))


def test_killing_a_dask_worker_in_mid_run_loses_nothing(splits, client, tmp_path):
    solvers = ["mean", Dies(tmp_path / "died"), "biases"]
    survived = evaluate(splits, solvers, scheduler=client)
    assert (tmp_path / "died").exists() and not survived.failed
    assert [run.mae for run in survived.runs] == [run.mae for run in evaluate(splits, solvers).runs]
    assert client.status == "running"  # the caller's client is left open


def test_a_cluster_without_workers_keeps_saying_so(tiny, caplog, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("recsys_mc.runner.cluster._ASK_EVERY", 0)
    monkeypatch.setattr("recsys_mc.runner.cluster._WARN_EVERY", 0)

    def interrupt_at_the_second(record):
        if record.levelname == "WARNING" and "has had no workers" in caplog.text:
            raise KeyboardInterrupt
        return True

    monkeypatch.setattr("recsys_mc.runner.cluster.log.filters", [interrupt_at_the_second])
    empty = {"n_workers": 0, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with distributed.LocalCluster(**empty) as cluster, pytest.raises(KeyboardInterrupt):
        evaluate(tiny, ["mean"], scheduler=cluster.scheduler_address)


def test_a_cluster_on_another_dask_is_refused(tiny, client, monkeypatch):
    versions = client.get_versions()
    versions["scheduler"]["packages"]["distributed"] = "2021.1.0"
    monkeypatch.setattr(client, "get_versions", lambda: versions)
    with pytest.raises(RecsysError, match=r"runs Dask 2021\.1\.0.*Install the same version"):
        evaluate(tiny, ["mean"], scheduler=client)


def test_a_client_that_an_older_scheduler_rejects_is_closed(tiny, client, monkeypatch):
    made = []

    async def rejected(self, *args, **options):
        made.append(self)
        raise TypeError("identity() got an unexpected keyword argument")

    with monkeypatch.context() as patch, pytest.raises(RecsysError, match="does not understand"):
        patch.setattr(type(client), "_ensure_connected", rejected)
        evaluate(tiny, ["mean"], scheduler=client.scheduler.address)
    assert made[0].status == "closed"  # or the program would hang as it exits


def test_a_scheduler_that_is_none_is_named(split):
    pytest.importorskip("distributed")
    with pytest.raises(RecsysError, match="Cannot reach a Dask scheduler"):
        evaluate(split, ["mean"], scheduler="nonsense://127.0.0.1")
    with pytest.raises(RecsysError, match="or a Dask client"):
        evaluate(split, ["mean"], scheduler=8786)
