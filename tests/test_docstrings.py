"""Every public name says what it takes and returns, and has an example, which pytest runs."""

import doctest
import importlib
import inspect
import re

import pytest

PACKAGES = ["recsys_mc", "recsys_mc.datasets", "recsys_mc.solvers", "recsys_mc.eval"]
INTERNAL = {"of", "list_validation"}  # methods that only the package calls; the site hides them too


def public_names():
    """Return the exported functions and classes, and the classes' public methods, by name."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for exported in filter(callable, (getattr(package, name) for name in package.__all__)):
            found[exported.__qualname__] = exported
            if inspect.isclass(exported) and not issubclass(exported, Exception):
                own = [name for name in vars(exported) if name[0] != "_" and name not in INTERNAL]
                methods = filter(callable, (getattr(exported, name) for name in own))
                found |= {method.__qualname__: method for method in methods}
    return found


def section(docstring, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^[\w ]+\n-+$|\Z)", docstring, re.DOTALL | re.M)
    return found[1] if found else ""


def gaps(documented):
    """Return what a function's or a class's docstring lacks."""
    docstring = inspect.getdoc(documented) or ""
    lacking = [] if ">>>" in section(docstring, "Examples") else ["an example"]
    if inspect.isclass(documented) and issubclass(documented, Exception):
        return lacking
    signature = inspect.signature(documented)
    entries = section(docstring, "Parameters") + section(docstring, "Attributes")
    named = re.findall(r"\w+", " ".join(re.findall(r"^[\w*][^:\n]*", entries, re.M)))
    taken = [name for name in signature.parameters if name[0] != "_" and name != "self"]
    lacking += [name for name in taken if name not in named]
    gives = inspect.isroutine(documented) and signature.return_annotation not in (None, "None")
    if gives and not section(docstring, "Returns"):
        lacking.append("what it returns")
    return lacking


@pytest.mark.parametrize(("name", "documented"), public_names().items(), ids=public_names())
def test_a_public_name_is_documented(name, documented):
    assert not gaps(documented), f"The docstring of {name} lacks these."


@pytest.mark.real_data
def test_the_examples_that_need_a_download_run_from_the_mirror():
    runner = doctest.DocTestRunner()
    for name, documented in public_names().items():
        docstring = inspect.getdoc(documented)
        if "+SKIP" in docstring:
            docstring = docstring.replace("# doctest: +SKIP", "")
            names = dict(vars(inspect.getmodule(documented)))
            runner.run(doctest.DocTestParser().get_doctest(docstring, names, name, None, 0))
    assert runner.tries
    assert not runner.failures


def test_gaps_are_found():
    def halve(number, exact) -> float:
        """Halve a number.

        Parameters
        ----------
        number : float
            It need not be exact.
        """

    assert gaps(halve) == ["an example", "exact", "what it returns"]
