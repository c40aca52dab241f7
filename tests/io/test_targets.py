"""Reading a log's kinds of event and its prices."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning, read_ratings
from recsys_mc.datasets import generate_ratings
from recsys_mc.io import read_file
from recsys_mc.io.options import ReadOptions

pytestmark = pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")

FUNNEL = generate_ratings(30, 40, 900, style="funnel")
EVENTS = FUNNEL.events(all_kinds=True).astype({"kind": str, "count": int})
BOUGHT = EVENTS["kind"] == "purchase"


def rows(frame, *more):
    return sorted(frame[["user", "item", "count", "timestamp", "kind", *more]].to_numpy().tolist())


@pytest.fixture
def export(write):
    return lambda frame, **options: write(frame.to_csv(index=False, **options))


@pytest.mark.parametrize("name", ["event_type", "Aktion", "what happened"])
def test_the_column_of_kinds_is_found(export, name):
    frame = EVENTS.assign(status=["ok", "late"] * (len(EVENTS) // 2) + ["ok"] * (len(EVENTS) % 2))
    log = read_ratings(export(frame.rename(columns={"kind": name})), target="purchase")
    assert (log.target, rows(log.events(all_kinds=True))) == (("purchase",), rows(EVENTS))
    assert log.values.sum() == EVENTS["count"][BOUGHT].sum()


@pytest.mark.parametrize("target", [["cart", "purchase"], "purchase,cart"])
def test_a_target_may_be_several_kinds(export, target):
    assert len(read_ratings(export(EVENTS), target=target).events()) == sum(
        EVENTS["kind"] != "view"
    )


def test_kinds_may_be_numbers_or_differ_in_case(export):
    codes = EVENTS["kind"].map({"view": 1, "cart": 3, "purchase": 4})
    numbered = EVENTS.drop(columns=["kind", "count"]).assign(behavior_type=codes)
    assert len(read_ratings(export(numbered), target=4).events()) == BOUGHT.sum()
    mixed = EVENTS.assign(
        kind=EVENTS["kind"].where(EVENTS.index % 3 > 0, EVENTS["kind"].str.title())
    )
    assert rows(read_ratings(export(mixed), target="purchase").events(all_kinds=True)) == rows(
        EVENTS
    )


@pytest.mark.parametrize("none", ["", "0"])
def test_views_need_no_quantity_and_may_fill_the_first_rows(export, none):
    frame = EVENTS.assign(count=EVENTS["count"].astype(str).where(BOUGHT, none))
    frame = frame.assign(rating=np.where(BOUGHT, "4", "")).sort_values("kind", ascending=False)
    assert rows(read_ratings(export(frame), target="purchase").events(all_kinds=True)) == rows(
        EVENTS
    )


def test_the_warning_about_mixed_kinds_offers_the_target_first(export):
    frame = EVENTS.assign(count=EVENTS["count"].astype(str).where(BOUGHT, ""))
    with pytest.warns(RecsysWarning, match="add --target purchase; .* --where kind=purchase"):
        assert len(read_ratings(export(frame)).events()) == len(EVENTS)


def test_a_target_that_the_file_lacks(export):
    with pytest.raises(DataError, match=r"no event of the kind 'buy'.* view \(900\), cart"):
        read_ratings(export(EVENTS), target="buy")
    with pytest.raises(ParameterError, match=r"no column of kinds.*--columns kind="):
        read_ratings(export(EVENTS.drop(columns="kind")), target="buy")
    with pytest.raises(DataError, match="the kind: it could be 'kind' or 'action'"):
        read_ratings(export(EVENTS.assign(action=EVENTS["kind"])), target="cart")
    with pytest.raises(ParameterError, match="Leave out it or --wide"):
        read_ratings(export(EVENTS), target="buy", wide=True)


def test_the_commands_take_the_target(export, cli, tmp_path):
    path = export(EVENTS)

    def figures(*arguments):
        table = pd.read_csv(io.StringIO(cli(*arguments, "--format", "csv").out))
        return table[["ndcg@10", "recall@10"]].to_numpy().tolist()

    run = "file --solvers popular --split time:0.3"
    aimed = figures(f"{run} --target purchase", path)
    assert aimed == figures(f"{run} --where kind=purchase", path)
    cli("split --split time:0.3 --target purchase -o", tmp_path, path)
    sides = tmp_path / "train.csv", "--test", tmp_path / "test.csv"
    assert aimed == figures("file --solvers popular --target purchase", *sides)

    cli("fit --solver popular --target purchase -o", tmp_path / "m.npz", path)
    best = (
        EVENTS[BOUGHT].drop_duplicates(["user", "item"])["item"].value_counts().index[:2].tolist()
    )
    (tmp_path / "new.csv").write_text(
        f"user,item,event\n99,{best[0]},view\n99,{best[1]},purchase\n"
    )
    listed = cli("recommend -n 40 --new", tmp_path / "new.csv", tmp_path / "m.npz").out
    items = set(pd.read_csv(io.StringIO(listed))["item"])
    assert (best[0] in items, best[1] in items) == (True, False)


@pytest.mark.parametrize("name", ["UnitPrice", "Lineitem price", "Prix unitaire", "x"])
def test_prices_are_found_only_when_they_are_needed(export, name):
    euros = EVENTS["price"].map("{:.2f} €".format).str.replace(".", ",")
    frame = EVENTS.drop(columns="price").assign(**{name: euros, "Total": 7.99, "Tax": 0.99})
    path = export(frame, sep=";")
    log = read_file(path, ReadOptions(target="purchase", prices=True))
    assert rows(log.events(all_kinds=True), "price") == rows(EVENTS, "price")
    assert "price" in read_ratings(path, target="cart", columns={"price": name}).events()
    assert "price" not in read_ratings(path, target="cart").events()


def test_revenue_asks_for_the_prices(export, cli):
    done = cli("file --solvers popular --metrics revenue --target purchase", export(EVENTS))
    assert "price = 'price'" in done.err and "revenue@10" in done.out


def prices_of(*cells):
    frame = pd.DataFrame({"user": 1, "item": range(len(cells)), "price": cells})
    return Ratings.from_frame(frame, rating=None, price="price").to_frame()["price"].tolist()


@pytest.mark.parametrize(
    ("cells", "prices"),
    [
        (["$1,299.50", "$5", "$1,200"], [1299.5, 5, 1200]),
        (["1.299,50 €", "12,-€", "1.200 €"], [1299.5, 12, 1200]),
        (["1\xa0299,5 zł", "0,125 zł"], [1299.5, 0.125]),
        (["CHF 1'299.50", "CHF 2"], [1299.5, 2]),
        (["¥1,200", "¥800"], [1200, 800]),
        (["R$ 1.234.567", "R$ 1.200"], [1234567, 1200]),
        (["2.125", "3", "1e2"], [2.125, 3, 100]),
    ],
)
def test_spellings_of_prices(cells, prices):
    assert prices_of(*cells) == prices


@given(
    cents=st.lists(st.integers(0, 10**9), min_size=1, max_size=5),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    form=st.sampled_from(["{}", "${}", "{} €", "EUR {}"]),
)
def test_any_price_with_cents_reads_back(cents, marks, form):
    texts = (f"{one / 100:,.2f}".translate(str.maketrans(",.", marks)) for one in cents)
    assert prices_of(*map(form.format, texts)) == [one / 100 for one in cents]


@pytest.mark.parametrize(
    ("cell", "cause"), [("free", "is no number"), ("1,299", "may be a decimal"), ("1.2.3", "is no")]
)
def test_a_price_that_cannot_be_read_names_its_line(write, cell, cause):
    with pytest.raises(DataError, match=f"line 3: the price '{cell}' {cause}"):
        read_ratings(write(f'user,item,p\n1,1,5\n1,2,"{cell}"\n'), columns="price=p")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("user,item,p\n1,1,\n1,2,(5.00)\n1,3,-2\n1,4,NULL\n", "2 price.* blank and 2 are negative"),
        ("user,item,p\n1,1,$5\n1,2,€5\n", r"several currencies \(\$, €\)"),
        ("user,item,p,currency\n1,1,5,EUR\n1,2,5,USD\n", r"several currencies \(EUR, USD\)"),
        ("user,item,qty,total\n1,1,2,10\n", "multiplied by 'qty'.*--ignore-columns qty"),
    ],
)
def test_doubtful_prices_get_a_warning(write, content, warning):
    with pytest.warns(RecsysWarning, match=warning):
        read_ratings(write(content), columns={"price": "total" if "total" in content else "p"})
