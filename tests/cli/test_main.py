"""The frame that all commands share: usage, exit statuses, and what goes to which stream."""

import json
import subprocess
import sys

import pytest

from recsys_mc.cli.output import recorded_command
from recsys_mc.solvers.registry import SOLVERS

DEMO = "demo --users 50 --items 20"
STAND_INS = "tests.stand_ins"


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from recsys_mc.cli import main; main(['--help']); main(['file', '-h']);"
        "sys.exit(' '.join({'numpy', 'pandas', 'numba', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "movielens" in done.stdout and "--out-of-scale" in done.stdout


@pytest.mark.parametrize(
    "command", ["demo", "jester", "movielens", "table", "file", "split", "score", "solvers"]
)
def test_every_command_has_help(cli, command):
    done = cli(f"{command} --help")
    assert done.status == 0 and done.out.startswith(f"usage: recsys-mc {command}")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "usage: recsys-mc"),
        ("jestre", "Did you mean 'jester'"),
        ("demo --solver mean", "Did you mean '--solvers'"),
        ("demo stray", "unrecognized arguments: stray"),
        ("demo --repeats 0", "1 or more"),
        ("demo --seed -1", "0 or more"),
        ("demo --plot out.gif", ".png, .svg or .pdf"),
        ("demo --users 2 --ratings 999 --solvers mean", "allow 2 to 200 ratings"),
        ("jester --solvers optspcae", "Did you mean 'optspace'"),
        ("jester --solvers biases:rge=1", "Did you mean 'reg'"),
        ("jester --split random:2", "between 0 and 1"),
        ("jester --parts a", "some of 1, 2 and 3"),
        ("table --jobs 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("movielens --fold u2 --split random:0.2", "excludes --split"),
        ("movielens --min-user-ratings 5", "excludes --min-user-ratings"),
        ("movielens --variant 1m --fold u1", "Only MovieLens 100K has folds"),
        ("movielens --variant 2m", "Did you mean"),
        ("file a.csv --test b.csv --split kfold:5", "excludes --split"),
        ("file a.csv --scale 1", "LOW HIGH"),
        ("demo --predictions a.html --report ./a.html", "would replace"),
        ("score a.csv b.csv --by user-activity", "--train"),
        ("solvers biasis", "Did you mean 'biases'"),
    ],
)
def test_bad_usage_exits_2_and_names_the_mistake(cli, command, message):
    done = cli(command)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("jester", "demo"),
        ("file absent.csv", "absent.csv"),
        ("demo --split latest:2", "timestamps"),
    ],
)
def test_bad_data_exits_1(cli, command, message):
    done = cli(f"{command} --solvers mean")
    assert (done.status, done.out) == (1, "")
    assert done.err.startswith("error: ") and message in done.err


@pytest.mark.parametrize("option", ["--predictions", "--report", "--plot", "--store"])
def test_an_unwritable_path_is_reported_before_the_work(cli, folder, option):
    (folder / "file").touch()
    done = cli(f"{DEMO} --solvers {STAND_INS}.Logs:path=log {option} file/out.svg")
    assert done.status == 1 and "Cannot write" in done.err
    assert not (folder / "log").exists()


def test_a_failed_run_exits_1_with_the_table(cli):
    done = cli(f"{DEMO} --solvers {STAND_INS}.FailsOnSeed biases")
    assert done.status == 1
    assert "failed: RuntimeError: no luck" in done.out and "\nbiases " in done.out


def test_an_interrupt_prints_the_finished_rows(cli):
    solver = f"{STAND_INS}.FailsOnSeed:bad=1,interrupt=true"
    done = cli(f"{DEMO} --solvers mean {solver} --repeats 3 --format json")
    assert done.status == 130 and "3 run(s) finished" in done.err
    assert [run["seed"] for run in json.loads(done.out)["runs"]] == [0, 0, 1]


def test_notices_go_to_standard_error_once_and_quiet_keeps_only_warnings(cli):
    command = f"{DEMO} --solvers mean --repeats 2 --round --store runs --format json"
    loud, quiet = cli(command), cli(f"{command} --quiet")
    assert json.loads(loud.out)["runs"] == json.loads(quiet.out)["runs"]
    warning, notice = loud.err.splitlines()
    assert warning.startswith("warning: ") and notice.startswith("Reused 0 of 2 runs")
    assert quiet.err.splitlines() == [warning]


def test_the_saved_command_names_no_user_and_no_host(cli, folder):
    done = cli(f"{DEMO} --solvers mean --format json --store", folder / "runs")
    command = json.loads(done.out)["environment"]["command"]
    assert command == f"recsys-mc {DEMO} --solvers mean --format json"
    private = ["--mirror=https://me:secret@host", "--scheduler", "tcp://host:1"]
    paths = ["data/r.csv", r"--test=C:\Users\me\t.csv", "--solvers", "als:rank=1/2"]
    assert recorded_command(["file", *paths, *private]) == (
        "recsys-mc file data/r.csv --test=t.csv --solvers als:rank=1/2"
    )


def test_solvers_lists_every_solver_and_parameter(cli):
    entries = cli("solvers").out.split("\n\n")
    for entry, (name, solver) in zip(entries, SOLVERS.items(), strict=False):
        assert entry.startswith(f"{name}: ")
        assert all(f"\n  {parameter}" in entry for parameter in solver().params)
    assert len(entries) == len(SOLVERS) + 1
