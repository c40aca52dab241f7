"""An option is declared once, and its flag, its check and its docstring follow."""

import inspect
from argparse import ArgumentParser
from dataclasses import dataclass, fields

import pandas as pd
import pytest

from recsys_mc import evaluate
from recsys_mc._checks import check_integer
from recsys_mc._choices import RunOptions, ScoreOptions
from recsys_mc._options import Options, documented, option
from recsys_mc.cli.options import add_flags, from_flags
from recsys_mc.errors import ParameterError
from recsys_mc.eval.settings import GROUPS
from recsys_mc.runner.store import key_of


@dataclass(frozen=True, kw_only=True)
class Brewing(Options):
    cups: int = option(2, "how many cups", check_integer, type=int)
    with_milk: bool = option(False, "add milk")
    leaf: str = option("green", "which tea", choices=("green", "black"))
    recipe: object = option(None, "a file or a table", file="input")
    mug: str = option("red", "which mug", keyed=False)
    kettle: object = option(None, "a kettle of your own", flag=False)


def test_flags_follow_the_declaration():
    parser = ArgumentParser()
    add_flags(parser, Brewing)
    assert "how many cups (default: 2)" in parser.format_help()
    assert "kettle" not in parser.format_help()
    given = from_flags(Brewing, parser.parse_args(["--with-milk", "--cups", "3"]))
    assert given == Brewing(cups=3, with_milk=True)
    assert given.changed() == ["cups", "with_milk"]
    with pytest.raises(ParameterError, match="--cups must be a whole number"):
        from_flags(Brewing, parser.parse_args(["--cups", "0"]))
    with pytest.raises(ParameterError, match="Did you mean 'black'"):
        Brewing(leaf="blak")


def test_a_docstring_gains_the_options_that_it_leaves_out():
    @documented(Brewing)
    def brew(cups=2, leaf="green"):
        """Brew.

        Parameters
        ----------
        leaf
            Mine.

        Returns
        -------
        None
        """

    assert "leaf\n    Mine.\ncups : default 2\n    how many cups\n\nReturns" in brew.__doc__
    assert "milk" not in brew.__doc__


def test_evaluate_takes_the_options_of_scoring_and_running():
    taken = {name: one.default for name, one in inspect.signature(evaluate).parameters.items()}
    del taken["splits"]
    assert taken == {one.name: one.default for one in fields(ScoreOptions) + fields(RunOptions)}


def test_no_two_groups_declare_the_same_option():
    names = [one.name for group in GROUPS.values() for one in fields(group)]
    assert len(names) == len(set(names))


def test_the_store_s_key_follows_what_an_option_holds(tmp_path):
    assert key_of(Brewing(mug="blue")) == {}
    assert key_of(Brewing(cups=3)) != key_of(Brewing(cups=4))
    for name, text in (("a", "hot"), ("b", "hot"), ("c", "cold")):
        (tmp_path / name).write_text(text)
    a, b, c = (key_of(Brewing(recipe=tmp_path / name)) for name in "abc")
    assert a == b != c
    tables = (pd.DataFrame({"heat": [*range(500), last, *range(500)]}) for last in (1, 1, 2))
    a, b, c = (key_of(Brewing(recipe=table)) for table in tables)
    assert a == b != c
