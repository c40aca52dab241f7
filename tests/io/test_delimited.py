"""Files of many blocks: nothing depends on where a block ends."""

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from recsys_mc import DataError, RecsysWarning
from recsys_mc.io import read_frame, read_names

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


ADDRESS = "Flat 2\n12 High St, Leeds"
NOTES = st.lists(st.sampled_from(["12", "a b", ",", ";", "\t", "\n", '"', " ", "é"]), max_size=7)


@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("at", range(4))
@pytest.mark.parametrize("user", ["{}", "u{}"])
def test_an_address_of_two_lines_makes_no_user(rows, sep, at, user):
    frame = pd.DataFrame(ROWS, columns=["user", "item", "date"]).assign(date="1970-01-02")
    frame["user"] = frame["user"].map(user.format)
    expected = rows(frame.to_csv(index=False, sep=sep))
    frame.insert(at, "address", ADDRESS)
    assert rows(frame.to_csv(index=False, sep=sep)) == expected
    assert len(expected) == 40
    assert {row[3] for row in expected} == {86400}


@pytest.mark.filterwarnings("ignore:.*look like rows")
@given(notes=st.lists(NOTES.map("".join), min_size=1, max_size=12), sep=st.sampled_from(",;"))
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_quoted_cells_read_as_in_pandas(write, notes, sep):
    frame = pd.DataFrame({"item": range(len(notes)), "title": notes, "year": 1999})
    path = write(frame.to_csv(index=False, sep=sep))
    expected = pd.read_csv(path, sep=sep, dtype=object, na_filter=False).map(str.strip)
    assert read_frame(path, sep=sep).to_numpy().tolist() == expected.to_numpy().tolist()


def test_titles_and_ids_may_hold_line_breaks(write, rows):
    content = f'user,item,title\n1,7,"{ADDRESS}"\n2,7,"{ADDRESS}"\n2,8,Jam\n'
    assert read_names(write(content)).to_dict() == {"7": ADDRESS, "8": "Jam"}
    assert rows(f'user,item,rating\n1,"{ADDRESS}",4\n') == [(1, ADDRESS, 4)]


def test_rows_between_two_quotes(rows):
    def quoted(last):
        lines = text().splitlines()
        return "\n".join(
            [*lines[:5], lines[5] + '"a', *lines[6:last], lines[last] + 'b"', *lines[last + 1 :]]
        )

    assert rows(quoted(20)) == ROWS
    with pytest.warns(RecsysWarning, match="line 6 holds lines that look like rows"):
        assert rows(quoted(6)) == ROWS[:5] + ROWS[6:]


def test_a_title_may_leave_a_quote_open(rows):
    assert rows('"My ratings\n' + text('"a, b"')) == ROWS


def test_many_rows_of_long_cells_stay_apart(tmp_path):
    """After 32,768 long cells, pyarrow looks for their ends in another way."""
    titles = {str(item): f"The long title of film number {item} (1999)" for item in range(12_000)}
    path = tmp_path / "titles.csv"
    path.write_text("item,title\n" + "".join(f"{k},{v}\n" for k, v in titles.items()))
    assert read_names(path).to_dict() == titles
