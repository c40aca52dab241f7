"""The modules that released names have moved out of, which programs and pickles may still name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_SPLITTERS = "Split hold_out_latest hold_out_per_user hold_out_random k_fold split_by_time"

# For each public package: the modules that are gone, and which of its names they held.
_MOVED = {
    "recsys_mc": {
        "data.cold_start": "hold_out_items hold_out_users",
        "data.sides": "Split",
        "data.splits": _SPLITTERS,
        "datasets.files": "read_ratings",
        "datasets.files.reading": "read_ratings",
        "ratings": "Ratings",
        "splits": _SPLITTERS,
    },
    "recsys_mc.solvers": {
        "admira": "ADMiRA",
        "als": "ALS",
        "baselines": "Biases Mean",
        "bayes": "BayesianMF",
        "bayes.solver": "BayesianMF",
        "eigentaste": "Eigentaste",
        "guessing": "Random",
        "item_knn": "ItemKNN",
        "nuclear": "FPCA SoftImpute",
        "optspace": "IncrementalOptSpace OptSpace",
        "rankers": "Blend EASE ImplicitALS ItemCosine Popular RP3beta",
        "rankers.blend": "Blend",
        "rankers.blend.solver": "Blend",
        "rankers.ease": "EASE",
        "rankers.ials": "ImplicitALS",
        "rankers.item_cosine": "ItemCosine",
        "rankers.popular": "Popular",
        "rankers.rp3beta": "RP3beta",
        "svd": "SVD",
        "tuned": "Tuned",
    },
}


class _MovedModules:
    """Python's last resort for an import: it makes an old module from the names' public package."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        for package, modules in _MOVED.items():
            if name.startswith(f"{package}.") and (old := name[len(package) + 1 :]) in modules:
                state = package, modules[old].split()
                return ModuleSpec(name, self, loader_state=state, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        package, names = spec.loader_state
        module = ModuleType(spec.name)
        vars(module).update({name: getattr(import_module(package), name) for name in names})
        return module

    def exec_module(self, module: ModuleType) -> None:
        """There is no code to run."""


sys.meta_path.append(_MovedModules())
