"""Whatever is written for a spreadsheet reads back the same."""

import io

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc import evaluate
from recsys_mc.report.csv_files import escaped, looks_like_formula, unescaped
from recsys_mc.report.page import write_report

IDS = st.lists(st.text("'-=@+a1", min_size=1, max_size=3), min_size=1, unique=True)


@given(IDS)
def test_escaped_ids_are_harmless_and_come_back(ids):
    frame, known = pd.DataFrame({"user": ids, "item": 1}), (pd.Index(ids), pd.Index([1]))
    written = escaped(frame)
    assert not any(map(looks_like_formula, written["user"]))
    assert unescaped(written, *known)["user"].tolist() == ids


@given(IDS)
def test_another_program_s_exact_ids_stay(ids):
    frame = pd.DataFrame({"user": 1, "item": ids})
    assert unescaped(frame, pd.Index([1]), pd.Index(ids))["item"].tolist() == ids


def test_our_own_files_score_the_same_whatever_the_ids_start_with(cli, folder, split):
    def figures(prefix):
        for name, side in (("train", split.train), ("test", split.test)):
            frame = side.to_frame()
            ids = {key: prefix + frame[key].astype(str) for key in ("user", "item")}
            frame.assign(**ids).to_csv(f"{name}.csv", index=False)
        cli("fit train.csv --solver biases -o m.npz")
        cli("recommend m.npz -o lists.csv")
        cli("predict m.npz lists.csv -o again.csv")
        cli("predict m.npz test.csv -o predictions.csv")
        found = [pd.read_csv("again.csv")["prediction"].tolist()]
        for words, metric in (("lists.csv --top 10", "ndcg@10"), ("predictions.csv", "mae")):
            table = cli(f"score test.csv {words} --train train.csv --format csv").out
            found.append(pd.read_csv(io.StringIO(table))[metric].item())
        return found

    plain = figures("x")
    assert plain[1] > 0
    assert figures("-x") == figures("@") == figures("'=") == plain


def test_a_metric_may_have_any_name(split, tmp_path):
    def error(truth, predicted):
        return abs(truth - predicted)

    results = evaluate(split, ["mean"], metrics=[{"$ per 1% of $": error, "=1+1": error}])
    header = results.table("csv").splitlines()[0].split(",")
    assert "'=1+1" in header and not any(map(looks_like_formula, header))
    results.plot(tmp_path / "plot.png")
    write_report(results, tmp_path / "page.html")
    assert "$ per 1% of $ with its 95% interval" in (tmp_path / "page.html").read_text("utf-8")
