"""Programs written against a release keep working.

`fixtures/interface-format-1.json` holds the names and commands of commit 3026335. The next two are
what `interface()` gave at commits 3d10c93 and 3686e5f. Like the stored files beside the other
tests, they are never written again.
"""

import argparse
import importlib
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from recsys_mc.eval.cli import main

PACKAGES = ["recsys_mc", "recsys_mc.datasets", "recsys_mc.solvers", "recsys_mc.eval"]
RELEASES = [
    json.loads((Path(__file__).parent / "fixtures" / f"interface-format-{n}.json").read_text())
    for n in (1, 2, 3)
]
HOMES = [(module, found) for one in RELEASES[1:] for module, found in one["homes"].items()]
# The documented way to a Model is a fit or a file; its other fields are private.
PRIVATE = ("recsys_mc.solvers.Model", "recsys_mc.solvers.Model.of")


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in found
    ]


def names():
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{package}.{name}"] = parameters(value)
            if inspect.isclass(value) and not issubclass(value, BaseException):
                for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
                    if not member.startswith("_"):
                        found[f"{package}.{name}.{member}"] = parameters(getattr(value, member, 0))
    return found


def commands():
    with mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as shown:
        main([])
    [subparsers] = shown.call_args.args[0]._subparsers._group_actions
    return {
        command: {
            flag: {
                "nargs": action.nargs,
                "choices": list(action.choices or ()),
                "default": repr(action.default),
                "required": action.required,
            }
            for action in parser._actions
            for flag in action.option_strings or [f"positional {action.dest}"]
        }
        for command, parser in subparsers.choices.items()
    }


def public():
    packages = map(importlib.import_module, PACKAGES)
    return {name: getattr(one, name) for one in packages for name in one.__all__ if name[0] != "_"}


def homes():
    """Return the public names that each module defines, or exports by its `__all__`."""
    found = {}
    for name, value in public().items():
        found.setdefault(value.__module__, set()).add(name)
    for path, module in list(sys.modules.items()):
        is_inner = path.startswith("recsys_mc.") and path not in PACKAGES and "._" not in path
        if is_inner and (exported := public().keys() & vars(module).get("__all__", ())):
            found.setdefault(path, set()).update(exported)
    return {path: sorted(found[path]) for path in sorted(found)}


def plain_solvers():
    """Return each solver that needs no argument, with its defaults."""
    base, tuned = public()["Solver"], public()["Tuned"]
    classes = {name: one for name, one in public().items() if inspect.isclass(one)}
    return {
        name: one()
        for name, one in classes.items()
        if issubclass(one, base) and one not in (base, tuned)
    }


def interface():
    pickles = {name: pickle.dumps(one, 0).decode() for name, one in plain_solvers().items()}
    return {"names": names(), "commands": commands(), "homes": homes(), "pickles": pickles}


@pytest.fixture(params=RELEASES, ids=["0.1", "0.2", "0.3"])
def released(request):
    return request.param


def test_every_released_call_still_binds_the_same_way(released):
    today = names()
    for name, then in released["names"].items():
        assert name in today, name
        if name in PRIVATE:
            continue
        now = today[name]
        positional = [one for one in then if one[1].startswith("POSITIONAL")]
        assert [one[:2] for one in now[: len(positional)]] == [one[:2] for one in positional], name
        defaults = {one[0]: one[2] for one in now}
        for parameter, _, default in then:
            assert parameter in defaults, (name, parameter)
            assert default is None or defaults[parameter] is not None, (name, parameter)
        for parameter, kind, default in now:
            is_new = parameter not in [one[0] for one in then]
            assert not is_new or default is not None or kind.startswith("VAR"), (name, parameter)


def test_every_released_flag_is_still_taken(released):
    today = commands()
    for command, flags in released["commands"].items():
        for flag, then in flags.items():
            now = today[command][flag]
            assert now["nargs"] == then["nargs"], (command, flag)
            assert not now["choices"] or set(then["choices"]) <= set(now["choices"]), flag
        required = {flag for flag, now in today[command].items() if now["required"]}
        assert all(flag in flags and flags[flag].get("required", True) for flag in required)


@pytest.mark.parametrize("release", RELEASES[1:], ids=["0.2", "0.3"])
def test_every_released_argument_keeps_its_default(release):
    def defaults(calls):
        return {
            (name, parameter): default
            for name in calls.keys() - set(PRIVATE)
            for parameter, _, default in calls[name]
            if default is not None
        }

    then, now = defaults(release["names"]), defaults(names())
    assert {key: now[key] for key in then} == then


@pytest.mark.parametrize("release", RELEASES[1:], ids=["0.2", "0.3"])
def test_every_released_flag_keeps_its_default(release):
    def defaults(found):
        return {(name, flag): one["default"] for name in found for flag, one in found[name].items()}

    then, now = defaults(release["commands"]), defaults(commands())
    assert {key: now[key] for key in then} == then


@pytest.mark.parametrize(("module", "found"), HOMES)
def test_a_public_name_is_still_found_where_it_was_defined(module, found):
    """If this fails because a file has moved, add its old name to `recsys_mc/_moved.py`."""
    for name in found:
        assert getattr(importlib.import_module(module), name) is public()[name]


@pytest.mark.parametrize("release", RELEASES[1:], ids=["0.2", "0.3"])
def test_pickled_solvers_open(release):
    opened = {name: pickle.loads(text.encode()) for name, text in release["pickles"].items()}
    assert opened.items() <= plain_solvers().items()


def test_an_old_module_can_be_a_program_s_first_import():
    program = "from recsys_mc.solvers.rankers.blend.solver import *; print(Blend.name)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "blend\n"


def test_a_module_or_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("recsys_mc.solvers.rankers.als")
    assert not hasattr(importlib.import_module("recsys_mc.solvers.als"), "EASE")
