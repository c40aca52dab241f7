import logging

import pytest

from recsys_mc.io import read_ratings
from recsys_mc.io.source import decoding, decompression


@pytest.fixture
def write(tmp_path):
    def write(content, name="r.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def rows(write):
    """Read text, bytes or a path, and return the ratings as tuples."""

    def rows(content, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        frame = read_ratings(path, **options).to_frame()
        return list(frame.itertuples(index=False, name=None))

    return rows


@pytest.fixture
def notices(caplog):
    caplog.set_level(logging.INFO, logger="recsys_mc")
    return caplog


@pytest.fixture
def small_blocks(monkeypatch):
    """Give small files the many blocks, short sample and near limits of a huge one."""
    monkeypatch.setattr(decompression, "BLOCK_BYTES", 101)
    monkeypatch.setattr(decoding, "START_BYTES", 100)
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 1000)
