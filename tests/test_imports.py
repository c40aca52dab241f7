"""No files import each other in a ring, not even inside a function. lint-imports checks layers."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def imports():
    graph = grimp.build_graph("recsys_mc", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_there_is_no_ring():
    TopologicalSorter(imports()).prepare()


def test_an_import_inside_a_function_would_close_one():
    found = imports()
    assert "recsys_mc.report.plots" in found["recsys_mc.eval.results"]  # in Results.plot
    found["recsys_mc.report.plots"].add("recsys_mc.eval.results")
    with pytest.raises(CycleError):
        TopologicalSorter(found).prepare()
