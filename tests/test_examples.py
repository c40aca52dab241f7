"""The manual's Python and shell blocks run as they are written.

They run in this process, since starting Python anew would take longer than most of them do.
"""

import os
import re
import runpy
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recsys_mc.cli import _parse
from recsys_mc.datasets import generate_ratings
from tests import promises

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
NEEDS_PUBLIC_DATA = re.compile(
    r"load_(jester|movielens|dataset|split|titles)\(|recsys-mc (describe )?(jester|movielens|ml-)"
    r"|experiment paper.toml"
)

# Commands that are not run, by how they start. Our own among them must still parse.
NEED_A_NETWORK = ("python3 -m venv", "pip install", "dask ")
TAKE_LONG = (
    "python eval/",
    "recsys-mc table --repeats 10",
    "recsys-mc run ",
    "recsys-mc jester --users",
    "recsys-mc movielens --top",
    "recsys-mc movielens --features --split",
    "recsys-mc movielens --features --top",
    "recsys-mc report films.json",  # the one above writes its file
    "recsys-mc synthetic",
)
START_IN_AN_EMPTY_FOLDER = ("walk-through.md", "shop.md", "paper.md")


def blocks(page, language):
    text = PAGES[page].read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def commands(page):
    """Yield a page's shell commands. One goes on after a backslash, or while a quote is open."""
    command = ""
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines(keepends=True):
        command += line
        try:
            shlex.split(command, comments=True)
        except ValueError:
            continue
        yield command.strip()
        command = ""
    assert not command, f"A quote in {page} is never closed."


def quick_commands(page):
    return [one for one in commands(page) if not one.startswith(NEED_A_NETWORK + TAKE_LONG)]


def cases(pieces_of):
    for page in PAGES:
        if pieces := pieces_of(page):
            real = any(map(NEEDS_PUBLIC_DATA.search, pieces))
            yield pytest.param(page, id=page, marks=[pytest.mark.real_data] if real else [])


def write_the_readers_files():
    """Write small stand-ins for the files that the manual calls the reader's own."""
    ratings = generate_ratings(60, 40, 1200, style="movielens").to_frame()
    ratings.to_csv("ratings.csv", index=False)
    ratings.drop(index=ratings.index[::5]).to_csv("train.tsv", sep="\t", index=False)
    ratings[::5].to_csv("test.tsv", sep="\t", index=False)
    ratings[["user", "item"]].to_csv("clicks.csv", index=False)
    for name, side in (("people.csv", "user"), ("films.csv", "item")):
        ids = ratings[side].unique()
        pd.DataFrame({side: ids, "kind": np.resize(["a", "b"], len(ids))}).to_csv(name, index=False)

    log = generate_ratings(60, 30, 1200, style="orders").events()
    log.assign(title="Product " + log["item"].astype(str)).to_csv("orders.csv", index=False)
    products = log[["item"]].drop_duplicates()
    products.assign(in_stock=np.sign(products["item"] % 7)).to_csv("products.csv", index=False)
    kinds = np.resize(["view", "addtocart", "purchase"], len(log))
    log.assign(event=kinds).to_csv("events.csv", index=False)

    shown = log[["user", "item"]].assign(position=1, click=log.index % 2, propensity=1 / 30)
    shown.to_csv("impressions.csv", index=False)
    shown[["item"]][:1].to_csv("challenger.csv", index=False)

    jokes = generate_ratings(40, 20).to_frame().pivot(index="user", columns="item", values="rating")
    jokes.insert(0, "count", jokes.count(axis=1))
    with Path("jester-data-1.xls").open("wb") as file:  # content decides the format, not the name
        jokes.fillna(99).to_excel(file, engine="openpyxl", header=False, index=False)

    Path("my_module.py").write_text(blocks("your-model.md", "python")[0].partition("ratings =")[0])


def run(command, cli):
    """Run a command as a shell would, and return what ours print."""
    program, *words = shlex.split(command, comments=True)
    if program == "recsys-mc":
        *words, target = [*words[:-2], words[-1]] if ">" in words else [*words, None]
        done = cli("", *words)
        assert done.status == 0, f"{command}\n{done.err}"
        if target:
            Path(target).write_text(done.out, encoding="utf-8")
        promises.check(words[0], _parse(words), done.out)
        return done.out
    if [program, words[0]] == ["python", "-c"]:
        exec(words[1], {})
    else:
        subprocess.run(["bash", "-ec", command], check=True)
    return ""


@pytest.mark.parametrize("page", list(cases(lambda page: blocks(page, "python"))))
def test_python_blocks_run(page, folder, capsys):
    script = "\n".join(blocks(page, "python"))  # a block may go on from the last
    (folder / "example.py").write_text(script, encoding="utf-8")
    runpy.run_path("example.py", run_name="__main__")
    assert " failed" not in capsys.readouterr().out  # as a table says of a solver that raised


@pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
@pytest.mark.parametrize("page", list(cases(quick_commands)))
def test_shell_blocks_run(page, cli):
    if page == "your-model.md":
        pytest.importorskip("surprise")
        pytest.importorskip("implicit")
        pytest.importorskip("cornac")
    if page not in START_IN_AN_EMPTY_FOLDER:
        write_the_readers_files()
    for text in blocks(page, "(?:python|toml)"):
        if named := re.match(r"# (\w+\.(?:py|toml))\n", text):  # a file for the reader to save
            Path(named[1]).write_text(text, encoding="utf-8")
    printed = "".join(run(command, cli) for command in quick_commands(page))
    written = re.findall(r"(?:-o|--report|--plot) (\S+)", "\n".join(quick_commands(page)))
    assert all(Path(name).stat().st_size for name in written)
    promises.check_page(page, printed)


def test_the_commands_that_are_not_run_parse():
    left = [one for page in PAGES for one in commands(page) if one not in quick_commands(page)]
    assert all(any(one.startswith(start) for one in left) for start in NEED_A_NETWORK + TAKE_LONG)
    for command in left:
        program, *words = shlex.split(command.partition(" > ")[0], comments=True)
        assert program != "recsys-mc" or callable(_parse(words).run)
