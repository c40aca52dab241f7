"""The manual stays true: its examples run, its links lead somewhere, and it misses no name."""

import dataclasses
import importlib
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from recsys_mc.analysis.published import PAPER_NMAE
from recsys_mc.solvers.registry import SOLVERS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("datasets/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def scripts():
    """Yield each page's Python blocks as one script, since a block may go on from the last."""
    for page in PAGES:
        code = "\n".join(body for kind, body in FENCED.findall(text_of(page)) if kind == "python")
        real = re.search(r"load_(jester|movielens|dataset|split|titles)\(", code)
        if code:
            yield pytest.param(code, id=page.name, marks=[pytest.mark.real_data] if real else [])


@pytest.mark.parametrize("code", list(scripts()))
def test_python_examples_run(code, tmp_path):
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    command = [sys.executable, "-X", "utf8", "example.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
def test_the_walk_through_works_as_written(tmp_path):
    blocks = FENCED.findall(text_of("docs/walk-through.md"))
    script = "\n".join(body for kind, body in blocks if kind == "sh")
    programs = f'python() {{ "{sys.executable}" "$@"; }}\n'
    programs += 'recsys-mc() { python -m recsys_mc.eval "$@"; }\n'
    command = ["bash", "-ec", programs + script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=240)
    assert done.returncode == 0, done.stderr
    assert "me,3," in done.stdout
    assert {"ratings.html", "lists.html", "lists.csv"} <= {one.name for one in tmp_path.iterdir()}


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
