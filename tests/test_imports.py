"""No files import each other in a ring, not even inside a function. lint-imports checks layers."""

import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import grimp
import pytest

import recsys_mc

KERNELS = "recsys_mc.compute.kernels"


def imports():
    graph = grimp.build_graph("recsys_mc", cache_dir=None)
    found = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    root = Path(recsys_mc.__file__).parent
    for path in root.rglob("*.py"):  # kernels are imported by name, when they are first needed
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        for name in re.findall(r'\bload\("(\.[\w.]+)"\)', path.read_text(encoding="utf-8")):
            found[module.removesuffix(".__init__")].add(resolve_name(name, KERNELS))
    return found


def test_there_is_no_ring():
    TopologicalSorter(imports()).prepare()


def test_an_import_inside_a_function_would_close_one():
    found = imports()
    assert "recsys_mc.report.plots" in found["recsys_mc.eval.results"]  # in Results.plot
    found["recsys_mc.report.plots"].add("recsys_mc.eval.results")
    with pytest.raises(CycleError):
        TopologicalSorter(found).prepare()
