"""The manual stays true: its tables are current, its links lead somewhere, it misses no name."""

import dataclasses
import importlib
import re
import runpy
from pathlib import Path

import pytest

from recsys_mc import __version__
from recsys_mc.analysis.published import PAPER_NMAE
from recsys_mc.solvers.registry import SOLVERS

ROOT = Path(__file__).parents[1]
PAGES = [
    page for folder in ("", "docs/", "datasets/") for page in sorted(ROOT.glob(f"{folder}*.md"))
]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tables_agree_with_the_result_files(page):
    with_tables = runpy.run_path(str(ROOT / "eval" / "tables.py"))["with_tables"]
    assert with_tables(text_of(page)) == text_of(page), "Run: python eval/tables.py"


def test_a_changed_figure_would_be_noticed():
    with_tables = runpy.run_path(str(ROOT / "eval" / "tables.py"))["with_tables"]
    figure = str(PAPER_NMAE["jester-100"][0])
    assert figure in text_of("README.md")
    assert with_tables(text_of("README.md").replace(figure, "0.1")) == text_of("README.md")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", FENCED.sub("", text_of(page)))
    ]
    assert links
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), (page, path)
        assert not anchor or anchor in anchors(target), (page, path, anchor)


@pytest.mark.parametrize("package", ["", ".datasets", ".solvers", ".eval"])
def test_the_reference_has_every_public_name(package):
    listed = set(re.findall(r"`(\w+)", text_of("docs/reference.md")))
    assert set(importlib.import_module(f"recsys_mc{package}").__all__) <= listed


def test_the_solvers_pages_have_every_solver_and_parameter():
    listed = set(re.findall(r"`([\w-]+)", text_of("docs/solvers.md") + text_of("docs/rankers.md")))
    parameters = {field.name for solver in SOLVERS.values() for field in dataclasses.fields(solver)}
    assert set(SOLVERS) | parameters <= listed


def test_the_citation_is_of_this_version():
    assert f"\nversion: {__version__}\n" in text_of("CITATION.cff")
