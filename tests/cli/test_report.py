from pathlib import Path

import pytest

from recsys_mc.cli import main


def test_saved_results_give_the_same_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = "demo --users 50 --solvers mean biases --format json --report first.html"
    assert main(command.split()) == 0
    Path("r.json").write_text(capsys.readouterr().out)
    assert main(["report", "r.json", "-o", "again.html", "--plot", "plot.pdf"]) == 0
    page = Path("again.html").read_text(encoding="utf-8")
    assert page == Path("first.html").read_text(encoding="utf-8")
    assert f"recsys-mc {command}" in page
    assert Path("plot.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("r.json", 2, "Say what to write"),
        ("r.json -o ./r.json", 2, "would replace"),
        ("r.json -o absent/page.html", 1, "Cannot write"),
        ("absent.json -o page.html", 1, "Cannot read absent.json"),
        ("r.json -o page.html", 1, "nothing to report"),
        ("r.json --plot plot.png", 1, "nothing to plot"),
        ("r.json --plot plot.gif", 2, ".png, .svg or .pdf"),
    ],
)
def test_refusals_leave_the_folder_as_it_was(
    arguments, status, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    empty = '{"format": 1, "environment": {}, "runs": []}'
    Path("r.json").write_text(empty)
    assert main(["report", *arguments.split()]) == status
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == [empty]
