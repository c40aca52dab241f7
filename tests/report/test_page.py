import html
import re
from dataclasses import replace

import pytest

from recsys_mc.analysis.summary import summarise
from recsys_mc.datasets.catalog import CATALOG
from recsys_mc.report.page import viewer_of
from recsys_mc.report.provenance import provenance_of


def test_the_order_of_the_page_and_what_repeats_it(examples, page_file):
    results = examples["one"]
    page = page_file("one").read_text("utf-8")
    expected = [
        "<h1>",
        "<table>",
        "0.17674",
        "NMAE by solver",
        "published figure",
        "Accuracy against time",
        "NMAE by user activity",
        "NMAE by item popularity",
        f"numpy {results.environment['versions']['numpy']}",
        results.environment["data"][0]["train"],
        CATALOG["jester"].archives[0].sha256,
        "Eigentaste",
    ]
    places = [page.index(text) for text in expected]
    assert places == sorted(places)
    assert not re.search(r"https?:|<script|@import", page)
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', page)) <= set(ids)


def test_users_text_stays_text(page_file, markup):
    page = page_file("awkward").read_text("utf-8")
    assert "<img" not in page
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert markup in [html.unescape(text) for text in re.findall(r">([^<]*)</text>", page)]


def test_a_crowded_table_has_the_chosen_settings_below_it(examples, page_file):
    page = page_file("shop").read_text("utf-8")
    chosen = examples["shop"].to_frame().set_index("solver")["chosen"]["item-cosine"]
    assert f"<dt>item-cosine</dt>\n<dd>{chosen}</dd>" in page and ">chosen</th>" not in page


def test_a_list_that_was_kept_in_part_says_so_and_counts_all_its_hits(examples):
    runs = examples["long"].runs
    cut = [
        replace(run, examples=[replace(one, listed=one.listed[:20]) for one in run.examples])
        for run in runs
    ]
    viewer = viewer_of(summarise(cut)[0])
    assert "keep the first 20" in viewer.caption
    assert "keep the first" not in viewer_of(summarise(runs)[0]).caption
    whole = {one.user: sum(item.hit for item in one.listed) for one in runs[0].examples}
    assert viewer.hits["popular"] == whole


@pytest.mark.parametrize(
    ("name", "archives"),
    [
        ("jester-1000", ["jester_dataset_1_1.zip", "jester_dataset_1_2.zip"]),
        ("jester-parts-3", ["jester_dataset_1_3.zip"]),
        ("ml-latest-small (users with 5+ ratings)", ["ml-latest-small.zip"]),
        ("ml-100k.csv", []),
        ("generated-jester-100", []),
    ],
)
def test_only_public_data_is_cited(examples, name, archives):
    found = provenance_of(summarise([replace(examples["one"].runs[0], dataset=name)]), {})
    assert [archive.name for archive in found.archives] == archives
    assert len(found.citations) == bool(archives)
