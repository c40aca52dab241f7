"""Tiny solvers of the kinds that users write, well and badly."""

import os
import signal
from pathlib import Path

import numpy as np


class Constant:
    def __init__(self, value=0.0):
        self.value = value

    def fit(self, train):
        return self

    def predict(self, users, items):
        return np.full(len(users), self.value)


class Returns(Constant):
    """Predicts whatever it was given."""

    def predict(self, users, items):
        return self.value


class Skewed(Constant):
    def predict(self, users, items, point="mean"):
        return np.full(len(users), self.value + (point == "median"))


class Noisy(Constant):
    def __init__(self, seed=None):
        self.seed = seed

    def predict(self, users, items):
        return np.random.default_rng(self.seed).normal(size=len(users))


class FailsOnSeed(Constant):
    def __init__(self, bad=0, interrupt=False, seed=None):
        self.value, self.bad, self.interrupt, self.seed = 0.0, bad, interrupt, seed

    def fit(self, train):
        if self.seed == self.bad:
            raise KeyboardInterrupt if self.interrupt else RuntimeError("no luck")
        return self


class Logs(Constant):
    """Appends a line to a file at each fit, so that fits can be counted across processes."""

    def __init__(self, path, value=0.0):
        self.path, self.value = str(path), value

    def fit(self, train):
        with Path(self.path).open("a") as file:
            file.write(f"{os.getpid()}\n")
        return self


class Dies(Constant):
    """Kills its own process in mid-fit, unless the marker file shows that it has done so before."""

    def __init__(self, marker):
        self.marker, self.value = str(marker), 0.0

    def fit(self, train):
        if not Path(self.marker).exists():
            Path(self.marker).touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return self


class Counted(Constant):
    """Adds a mark to a file at each fit to real data. A file beside it says when to be stopped."""

    def __init__(self, path, value=0.0):
        self.path, self.value = str(path), value

    def fit(self, train):
        path, stop = Path(self.path), Path(self.path).with_suffix(".stop")
        if len(train.users) <= 100:  # the store's tiny sample
            return
        marks = path.read_text() if path.exists() else ""
        if stop.exists() and len(marks) == int(stop.read_text()):
            raise KeyboardInterrupt
        path.write_text(marks + ".")
