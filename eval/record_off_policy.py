"""Records Open Bandit Pipeline's IPS and SNIPS on its sample, for a test to compare with.

Run this in an environment of its own, with `pip install --no-deps obp` and `pip install pandas
scikit-learn`. The two estimators use no PyTorch, so an empty module stands in for it.

    python eval/record_off_policy.py open-bandit-sample.zip > tests/eval/fixtures/obp.json
"""

import json
import sys
import zipfile
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from types import ModuleType, SimpleNamespace

import numpy as np
import pandas as pd

# The packages' own __init__ files would import every policy and plot.
home = find_spec("obp").submodule_search_locations[0]
for name, folder in (("obp", home), ("obp.ope", f"{home}/ope")):
    sys.modules[name] = ModuleType(name)
    sys.modules[name].__path__ = [folder]
sys.modules["torch"] = SimpleNamespace(Tensor=type("Tensor", (), {}), tensor=None)
estimators = import_module("obp.ope.estimators")
ESTIMATORS = {
    "ips": estimators.InverseProbabilityWeighting(),
    "snips": estimators.SelfNormalizedInverseProbabilityWeighting(),
}
LISTS = [[49, 58, 53], [61, 7, 39], [6, 49, 18], [42, 61, 79], [0, 1, 2]]

records = []
with zipfile.ZipFile(sys.argv[1]) as archive:
    for file in ("random.csv", "bts.csv"):
        log = pd.read_csv(archive.open(file))
        for items in LISTS:
            policy = np.zeros((len(log), 80, 3))
            policy[:, items, range(3)] = 1
            given = {
                "reward": log["click"].to_numpy(),
                "action": log["item_id"].to_numpy(),
                "position": log["position"].to_numpy() - 1,
                "pscore": log["propensity_score"].to_numpy(),
                "action_dist": policy,
            }
            figures = {name: one.estimate_policy_value(**given) for name, one in ESTIMATORS.items()}
            records.append({"log": file, "items": items, **figures})
print(json.dumps({"obp": version("obp"), "estimates": records}))
