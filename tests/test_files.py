"""Replacing a file keeps what the user set up around it, and leaves nothing behind."""

import os
import signal
import stat
import subprocess
import sys

import pytest

from recsys_mc import DataError
from recsys_mc._files import replacing
from recsys_mc.solvers import Mean

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and signals")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("wanted", [0o600, 0o400, 0o664])
def test_a_model_saved_again_keeps_its_mode(ratings, tmp_path, wanted):
    model, path = Mean().fit(ratings), tmp_path / "model.npz"
    model.save(path)
    path.chmod(wanted)
    model.save(path)
    assert mode(path) == wanted


def test_a_private_file_is_private_while_it_is_written_and_a_new_one_is_ordinary(tmp_path):
    (tmp_path / "private").touch(0o600)
    (tmp_path / "ordinary").touch()
    with replacing(tmp_path / "private") as private, replacing(tmp_path / "new"):
        assert mode(private) == 0o600
    assert mode(tmp_path / "new") == mode(tmp_path / "ordinary")


@pytest.mark.parametrize("follow", [True, False])
def test_a_link_is_written_through_unless_told_otherwise(tmp_path, follow):
    real, link = tmp_path / "v1", tmp_path / "latest"
    real.write_text("old")
    link.symlink_to("v1")
    with replacing(link, follow_link=follow) as partial:
        partial.write_text("new")
    assert (link.is_symlink(), link.read_text()) == (follow, "new")
    assert real.read_text() == ("new" if follow else "old")


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(DataError, match="a folder or a device"), replacing(tmp_path / "pipe"):
        pass
    assert (tmp_path / "pipe").is_fifo()


def test_sigterm_leaves_the_old_file_and_no_part(tmp_path):
    program = """
import signal, sys
from recsys_mc._files import replacing
with replacing(sys.argv[1]) as first, replacing(sys.argv[1] + "2") as second:
    first.write_text("half"), second.write_text("half")
    signal.raise_signal(signal.SIGTERM)
"""
    (tmp_path / "file").write_text("old")
    done = subprocess.run([sys.executable, "-c", program, tmp_path / "file"])
    assert done.returncode == -signal.SIGTERM
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_signals_are_handled_afterwards_as_before(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    with replacing(tmp_path / "file"):
        pass
    assert signal.getsignal(signal.SIGTERM) is before
