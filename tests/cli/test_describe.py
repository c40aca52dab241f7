import pytest

from recsys_mc.cli import main


def test_a_file_with_its_options(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine").write_text("user,item,rating\n1,1,3\n2,2,4\n2,1,99\n")
    assert main(["describe", "mine", "--missing", "99", "--scale", "1", "5", "--top", "1"]) == 0
    out = capsys.readouterr().out
    assert "mine: 2 ratings, 2 users, 2 items, density 50%\nScale 1 to 5" in out
    assert out.splitlines()[-1].split() == ["1", "4", "64.0%"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["jestr"], 2, "Did you mean 'jester'?"),
        (["jester", "--wide"], 2, "--wide is for files"),
        (["absent.csv"], 1, "absent.csv"),
        (["ml-1m", "--offline"], 1, "Could not get ml-1m.zip"),
    ],
)
def test_mistakes(arguments, status, message, capsys):
    assert main(["describe", *arguments]) == status
    assert message in capsys.readouterr().err


@pytest.mark.real_data
def test_the_complete_users_of_jester(capsys):
    assert main(["describe", "jester", "--complete"]) == 0
    assert "14,116 users, 100 items, density 100%" in capsys.readouterr().out
