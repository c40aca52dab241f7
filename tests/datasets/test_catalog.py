from pathlib import Path

import pytest

from recsys_mc.datasets.catalog import CATALOG, PUBLISHED
from recsys_mc.splitting.protocols import parse_protocol

CARDS = Path(__file__).parents[2] / "datasets"


def test_there_is_one_card_for_each_record():
    assert {card.stem for card in CARDS.glob("*.md")} == set(CATALOG)


@pytest.mark.parametrize("record", CATALOG.values(), ids=CATALOG)
def test_a_card_agrees_with_its_record(record):
    card = " ".join((CARDS / f"{record.name}.md").read_text(encoding="utf-8").split())
    facts = [record.citation]
    for archive in record.archives:
        facts.append(f"{archive.ratings:,}")
        facts += [archive.name, archive.sha256, archive.ratings_member, *archive.locations]
    assert [fact for fact in facts if fact not in card] == []


def test_each_usual_protocol_can_be_read():
    usual = {record.protocol for record in CATALOG.values()} - {PUBLISHED}
    assert {parse_protocol(text).kind for text in usual} == {"per-user", "random"}
