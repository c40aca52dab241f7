"""Real processes, stopped in the middle of their work."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups and SIGKILL")

MODULE = """
import os, time
from pathlib import Path

class Mine:
    def __init__(self, seed=None):
        self.seed = seed

    def fit(self, train):
        self.mean = train.values.mean()
        if len(train) < 3000:  # the store's own trial of this solver
            return
        with open("fits", "a") as log:
            log.write(f"{self.seed}\\n")
        if self.seed == 4 and Path("hang").exists():
            Path("hanging").touch()
            time.sleep(300)

    def predict(self, users, items):
        return [self.mean] * len(users)
"""
COMMAND = "demo --users 50 --repeats 10 --solvers biases my_model.Mine --format json"
# As the console script does, and unlike `python -m`, -P leaves this folder off the path.
PROGRAM = [sys.executable, "-P", "-m", "recsys_mc.eval", *COMMAND.split()]


@pytest.fixture
def hanging(folder):
    """Start the command, and return its process once it is stuck in the fifth repeat."""
    (folder / "my_model.py").write_text(MODULE)
    (folder / "hang").touch()
    started = []

    def start(*options):
        process = subprocess.Popen(
            [*PROGRAM, *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A job started in the background inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        while not (folder / "hanging").exists():
            assert process.poll() is None, process.communicate()
            time.sleep(0.05)
        (folder / "hang").unlink()
        return process

    yield start
    for process in started:
        process.kill()


def without_times(output):
    return [run | {"fit_seconds": None} for run in json.loads(output)["runs"]]


def test_after_kill_9_the_same_command_does_only_what_is_missing(hanging, cli):
    process = hanging("--store", "runs")
    process.kill()
    process.communicate()
    resumed = cli(f"{COMMAND} --store runs")
    assert "Reused 9 of 20 runs" in resumed.err
    assert "".join(Path("fits").read_text().split()) == "01234" + "456789"
    assert without_times(resumed.out) == without_times(cli(COMMAND).out)


def test_ctrl_c_with_jobs_prints_the_finished_runs_and_exits_130(hanging):
    process = hanging("--jobs", "2")
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    out, err = process.communicate(timeout=120)
    assert process.returncode == 130 and "Traceback" not in err
    runs = json.loads(out)["runs"]
    assert 8 <= len(runs) < 20 and not any(run["error"] for run in runs)


def test_workers_do_not_outlive_a_killed_parent(hanging):
    process = hanging("--jobs", "2")
    process.kill()
    process.communicate(timeout=120)  # the pipes close when the last process that holds them ends
    assert process.returncode == -signal.SIGKILL
