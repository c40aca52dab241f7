"""What it takes to repeat a result. Nothing here names a user or a host."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from recsys_mc._version import __version__
from recsys_mc.compute.threads import available_cores


@cache
def library_versions() -> dict[str, str]:
    versions = {"recsys_mc": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "pandas", "numba"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def describe_environment() -> dict[str, Any]:
    """Return the versions and the machine. The caller fills in `command` and `data`."""
    return {
        "command": None,
        "versions": dict(library_versions()),
        "platform": f"{platform.system()} {platform.machine()}",
        "cores": available_cores(),
        "data": [],
    }
