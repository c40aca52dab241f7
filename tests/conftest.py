import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")

MIRROR = os.environ.get("RECSYS_MC_MIRROR")
REAL_FILES = [
    *(f"jester_dataset_1_{part}.zip" for part in (1, 2, 3)),
    "ml-100k.zip",
    "ml-latest-small.zip",
]
REAL_DATA = Path(MIRROR).resolve() if MIRROR else None


@pytest.fixture(scope="session")
def real_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("real-cache")


@pytest.fixture(autouse=True)
def isolated(request, monkeypatch, tmp_path_factory, real_cache):
    """Keep every test away from the user's cache, and from the default download locations."""
    monkeypatch.delenv("RECSYS_MC_OFFLINE", raising=False)
    if request.node.get_closest_marker("real_data") is None:
        folder = tmp_path_factory.mktemp("isolated")
        (folder / "mirror").mkdir()
        monkeypatch.setenv("RECSYS_MC_CACHE", str(folder / "cache"))
        monkeypatch.setenv("RECSYS_MC_MIRROR", str(folder / "mirror"))
    elif REAL_DATA and all((REAL_DATA / name).exists() for name in REAL_FILES):
        monkeypatch.setenv("RECSYS_MC_CACHE", str(real_cache))
        monkeypatch.setenv("RECSYS_MC_MIRROR", str(REAL_DATA))
    elif os.environ.get("RECSYS_MC_REQUIRE_REAL_DATA"):
        pytest.fail(f"Real data is required, but {REAL_DATA} lacks one of {REAL_FILES}")
    else:
        pytest.skip("set RECSYS_MC_MIRROR to a folder with the Jester and MovieLens archives")
