"""The options of reading are declared once."""

import inspect
from dataclasses import fields

from recsys_mc import read_ratings
from recsys_mc.io.options import ReadOptions


def test_read_ratings_takes_the_declared_options():
    _, *keywords = inspect.signature(read_ratings).parameters.values()
    declared = {
        one.name: one.default
        for one in fields(ReadOptions)
        if one.name not in ("overlap", "prices")
    }
    assert {one.name: one.default for one in keywords} == declared
    assert all(one.name in read_ratings.__doc__ for one in keywords)
