import html
import re
from dataclasses import replace

import pytest

from recsys_mc.analysis.summary import summarise
from recsys_mc.datasets.catalog import CATALOG
from recsys_mc.report.page import write_report
from recsys_mc.report.provenance import provenance_of


def page_of(results, folder):
    write_report(results, folder / "page.html")
    return (folder / "page.html").read_text(encoding="utf-8")


def test_the_order_of_the_page_and_what_repeats_it(examples, tmp_path):
    results = examples["one"]
    page = page_of(results, tmp_path)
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


def test_users_text_stays_text(examples, markup, tmp_path):
    page = page_of(examples["awkward"], tmp_path)
    assert "<img" not in page
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert markup in [html.unescape(text) for text in re.findall(r">([^<]*)</text>", page)]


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
