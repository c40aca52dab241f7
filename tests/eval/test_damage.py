"""A damaged results file opens, or raises DataError."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import DataError, evaluate, load_results
from recsys_mc.eval import run_study

JUNK = [None, -1, 0, 1e308, 10**30, "", "x", "nan", True, [], [[]], [None], {}, {"a": 1}]


@pytest.fixture(scope="module")
def documents(splits):
    saved = [
        evaluate(splits[:2], ["mean", "biases"]),
        evaluate(splits[:2], ["popular", "biases"], top=3),
        run_study(solvers=["svd"], eps=20, n=30, repeats=2),
    ]
    return [results.table("json") for results in saved]


@settings(max_examples=300)
@given(st.data())
def test_a_changed_field(documents, tmp_path_factory, data):
    holder = document = json.loads(data.draw(st.sampled_from(documents)))
    for depth in range(9):
        key = data.draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        inner = holder[key]
        if (
            not inner
            or not isinstance(inner, dict | list)
            or (depth > 1 and data.draw(st.booleans()))
        ):
            break
        holder = inner
    if data.draw(st.integers(0, 4)):
        holder[key] = data.draw(st.sampled_from(JUNK))
    else:
        del holder[key]
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps(document))
    try:
        results = load_results(path)
    except DataError as error:
        assert "damaged.json" in str(error)
    else:
        for format in ("text", "csv", "json"):
            assert isinstance(results.table(format), str)
        assert isinstance(results.table(by="rating"), str)


@given(st.data())
def test_a_file_cut_short(documents, tmp_path_factory, data):
    text = data.draw(st.sampled_from(documents))
    path = tmp_path_factory.getbasetemp() / "short.json"
    path.write_text(text[: data.draw(st.integers(0, len(text) - 1))])
    with pytest.raises(DataError, match="is damaged"):
        load_results(path)
