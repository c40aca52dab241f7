"""An option is declared once, and its flag, its check and its docstring follow."""

from argparse import ArgumentParser
from dataclasses import dataclass

import pytest

from recsys_mc._checks import check_integer
from recsys_mc._options import Options, documented, option
from recsys_mc.cli.options import add_flags, from_flags
from recsys_mc.errors import ParameterError


@dataclass(frozen=True, kw_only=True)
class Brewing(Options):
    cups: int = option(2, "how many cups", check_integer, type=int)
    with_milk: bool = option(False, "add milk")
    leaf: str = option("green", "which tea", choices=("green", "black"))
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
