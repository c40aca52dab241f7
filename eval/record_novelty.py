"""Records RecTools' MeanInvUserFreq on generated lists, for the test of `novelty` to compare with.

RecTools needs NumPy 1, so run this in an environment of its own, with `pip install rectools`:

    python eval/record_novelty.py > tests/metrics/fixtures/rectools-novelty.json
"""

import json
from importlib.metadata import version

import numpy as np
import pandas as pd
from rectools.metrics import MeanInvUserFreq

rng = np.random.default_rng(0)
users, items = 40, 30
had = rng.random((users, items)) < 0.7 / np.arange(1, items + 1) ** 0.7
had[:, -3:] = False  # items that are listed, though nobody had them
lists = [rng.permutation(items)[: rng.integers(3, 11)].tolist() for _ in range(users)]

train = pd.DataFrame(np.argwhere(had), columns=["user_id", "item_id"])
rows = [(user, item, at + 1) for user, one in enumerate(lists) for at, item in enumerate(one)]
listed = pd.DataFrame(rows, columns=["user_id", "item_id", "rank"])
novelty = {k: MeanInvUserFreq(k).calc_per_user(listed, train).tolist() for k in (1, 5, 10)}
record = {"rectools": version("rectools"), "train": train.to_numpy().tolist(), "lists": lists}
print(json.dumps(record | {"novelty": novelty}))
