"""The manual stays true: its examples run, its links lead somewhere, and it misses no name."""

import dataclasses
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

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
        real = re.search(r"load_(jester|movielens|dataset|titles)\(", code)
        if code:
            yield pytest.param(code, id=page.name, marks=[pytest.mark.real_data] if real else [])


@pytest.mark.parametrize("code", list(scripts()))
def test_python_examples_run(code, tmp_path):
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    command = [sys.executable, "-X", "utf8", "example.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr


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


def test_the_solvers_page_has_every_solver_and_parameter():
    listed = set(re.findall(r"`([\w-]+)", text_of("docs/solvers.md")))
    parameters = {field.name for solver in SOLVERS.values() for field in dataclasses.fields(solver)}
    assert set(SOLVERS) | parameters <= listed
