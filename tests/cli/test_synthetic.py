import json

import pytest

from recsys_mc.cli import main
from recsys_mc.runner.jobs import Job


def test_a_sweep_prints_the_oracle_and_the_spectral_rank(capsys):
    command = "synthetic --eps 30 60 --n 60 --true-rank 2 --rank true --repeats 2 --solvers svd"
    assert main(command.split()) == 0
    title, _, header, _, _, whole, *_ = capsys.readouterr().out.splitlines()
    assert "60 x 60 matrices of rank 2, 2 instances, seeds 0 to 1" in title
    assert header.split()[-6:] == ["oracle", "ratio", "rank", "spectral", "fit", "s"]
    assert whole.split()[-5] == f"{(0.5 * 236 / 3600) ** 0.5:.4f}"
    assert whole.split()[-3:-1] == ["2", "2"]


def test_all_makes_every_figure_of_the_paper(tmp_path, capsys):
    page = tmp_path / "study.html"
    command = "synthetic --all --n 50 --repeats 1 --solvers svd:rank=4 --format json --report"
    assert main([*command.split(), str(page)]) == 0
    assert "inf" in {run["snr"] for run in json.loads(capsys.readouterr().out)["runs"]}
    text = page.read_text(encoding="utf-8")
    models = "Gaussian noise|Multiplicative noise|Outliers|Quantisation|Ill-conditioned matrix"
    titles = [f"{model}, SNR 4" for model in models.split("|")]
    for title in [*titles, "Gaussian noise, eps 40", "Outliers, eps 40"]:
        assert f"<h2>{title}</h2>" in text
    assert text.count('aria-label="RMSE"') == text.count('aria-label="Time"') == 7


def test_ctrl_c_prints_what_finished(monkeypatch, capsys):
    def interrupt(job, data, run=Job.run):
        if job.facts["eps"] == 30:
            raise KeyboardInterrupt
        return run(job, data)

    monkeypatch.setattr(Job, "run", interrupt)
    command = "synthetic --eps 20 30 --n 60 --repeats 1 --solvers mean --format csv"
    assert main(command.split()) == 130
    assert capsys.readouterr().out.splitlines()[-1].startswith("gaussian,20.0")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--all --eps 40", "--all fixes"), ("--noise outlier", "'outliers'"), ("--snr -1", "above 0")],
)
def test_bad_usage(arguments, message, capsys):
    assert main(["synthetic", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
