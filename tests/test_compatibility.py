"""Programs written against the first release keep working.

`fixtures/interface-format-1.json` is what `interface()` gave at commit 3026335. Like the stored
files beside the other tests, it is never written again.
"""

import argparse
import importlib
import inspect
import json
from pathlib import Path
from unittest import mock

import pytest

from recsys_mc.eval.cli import main

PACKAGES = ["recsys_mc", "recsys_mc.datasets", "recsys_mc.solvers", "recsys_mc.eval"]
FIXTURE = Path(__file__).parent / "fixtures" / "interface-format-1.json"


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
            flag: {"nargs": action.nargs, "choices": list(action.choices or ())}
            for action in parser._actions
            for flag in action.option_strings or [f"positional {action.dest}"]
        }
        for command, parser in subparsers.choices.items()
    }


def interface():
    return {"names": names(), "commands": commands()}


@pytest.fixture(scope="module")
def released():
    return json.loads(FIXTURE.read_text())


def test_every_released_call_still_binds_the_same_way(released):
    today = names()
    # The documented way to a Model is a fit or a file; its other fields are private.
    private = ("recsys_mc.solvers.Model", "recsys_mc.solvers.Model.of")
    for name, then in released["names"].items():
        assert name in today, name
        if name in private:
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


def test_the_first_release_s_modules_still_give_their_classes():
    import recsys_mc
    from recsys_mc.ratings import Ratings
    from recsys_mc.splits import Split, k_fold

    assert (Ratings, Split, k_fold) == (recsys_mc.Ratings, recsys_mc.Split, recsys_mc.k_fold)
