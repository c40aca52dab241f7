"""Files of many blocks: nothing depends on where a block ends."""

import pytest

from recsys_mc import DataError, RecsysWarning

pytestmark = [
    pytest.mark.usefixtures("small_blocks"),
    pytest.mark.filterwarnings("ignore:.*no user comes twice"),
]

ROWS = [(user, user % 7, user % 5 + 1) for user in range(40)]


def text(note="", end="\n"):
    lines = ["user,item,rating,note", *(f"{u},{i},{r},{note}" for u, i, r in ROWS)]
    return end.join(lines) + end


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("note", "end", "line"),
    [("é", "\r\n", 42), ("", "\n\n", 83), ('"a\n1,2,3\n""b"""', "\n", 122), ('5" disk', "\r", 42)],
)
def test_rows_and_line_numbers(rows, encoding, note, end, line):
    assert rows(text(note, end).encode(encoding)) == ROWS
    with pytest.raises(DataError, match=f"line {line}: the rating 'bad'"):
        rows((text(note, end) + "1,9,bad,\n").encode(encoding))


@pytest.mark.parametrize("at", range(12, 26))
def test_a_row_too_wide_is_found_wherever_it_falls(rows, at):
    lines = text().splitlines()
    lines[at] += ",x"
    with pytest.raises(DataError, match=f"line {at + 1} has more than"):
        rows("\n".join(lines))


def test_a_code_page_that_shows_late(rows):
    with pytest.warns(RecsysWarning, match="'Zoë'"):
        assert rows((text() + "Zoë,1,2,\n").encode("cp1252"))[-1] == ("Zoë", 1, 2)


def test_an_open_quote_is_refused_at_the_line_limit(rows):
    with pytest.raises(DataError, match="line 42: a quote opens"):
        rows(text() + '1,9,3,"so\n' + "1,2,3,\n" * 500)


def test_a_timestamp_that_turns_to_text_late(rows):
    content = text("1420070400").replace("note", "time") + "1,9,3,soon\n"
    with pytest.raises(DataError, match="line 42: the timestamp 'soon'"):
        rows(content, timestamps="require")
