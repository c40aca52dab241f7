"""Each way of saving the same ratings gives the clean file's result."""

import bz2
import codecs
import datetime
import gzip
import io
import json
import lzma
import uuid
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from recsys_mc import DataError, ParameterError, Ratings, RecsysWarning
from recsys_mc.io import read_ratings
from recsys_mc.io.source import decompression

pytestmark = pytest.mark.filterwarnings("error::recsys_mc.RecsysWarning")

HEADER = ("user", "item", "rating", "timestamp")
CLEAN = [
    (1, 10, 4.5, 1420070400),
    (1, 200, 3.0, 1421366400),
    (2, 10, 1.0, 1435708800),
    (30, 7, 2.5, 1451520000),
]


def text(sep=",", header=HEADER, end="\n", cell=str, rows=CLEAN):
    return "".join(sep.join(map(cell, row)) + end for row in [header, *rows] if row)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def xlsx(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def xls(rows):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("ratings")
    for down, row in enumerate(rows):
        for across, value in enumerate(row):
            sheet.write(down, across, value)
    book.save(buffer)
    return buffer.getvalue()


def comma(value):
    return str(value).replace(".", ",")


FRAME = pd.DataFrame(CLEAN, columns=HEADER)
DATED = FRAME.assign(timestamp=pd.to_datetime(FRAME.timestamp, unit="s"))
SEPARATORS = [",", "\t", "::", "|", ";", " ", "   ", "\t\t", " \t ", ", ", " | ", " ;\t"]
FORMS = {
    **{f"{sep!r} header": text(sep) for sep in SEPARATORS},
    **{f"{sep!r} no header": text(sep, None) for sep in SEPARATORS},
    **{f"{sep!r} title": "Ratings of 2015, by user and film\n\n" + text(sep) for sep in SEPARATORS},
    **{f"line end {end!r}": text(end=end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": text().encode("utf-32"),
    "big-endian mark": codecs.BOM_UTF16_BE + text("\t", None).encode("utf-16-be"),
    "mark, no header": text(header=None).encode("utf-8-sig"),
    "latin-1 title": ("Évaluations\n" + text()).encode("latin-1"),
    "no last line end": text().rstrip(),
    "DOS end mark": text() + "\x1a",
    "aligned": text("", cell=lambda value: f"{value:>12}"),
    "uneven tabs": text("\t").replace("\t10\t", "\t\t10\t"),
    "trailing spaces": text(" ", None, " \n"),
    "decimal commas": text(";", cell=comma),
    "decimal commas, no header": text(";", None, cell=comma),
    "quoted decimal commas": text(cell=lambda value: f'"{comma(value)}"'),
    "quotes": text(cell=lambda value: f'"{value}"'),
    "quotes and padding": text(", ", cell=lambda value: f'" {value}\xa0"'),
    "empty rows": "\n,,,\n" + text().replace("\n2", "\n,,,\n  \n\n2") + ",,,,,,\n",
    "padded title": "My ratings,,,\nExported,2015,,\n" + text(),
    "title, no header": "My ratings\n" + text(header=None),
    "names with spaces": text("  ", ("# user id", "movie ID", "rating", "time")),
    "a year as title": "2015\n" + text(),
    "comments": "# 4 ratings\n# user item rating\n" + text(),
    "Excel's sep line": "sep=;\n" + text(";"),
    "MovieLens names": text(header=("userId", "movieId", "rating", "timestamp")),
    "other names": text(header=("CUSTOMER_ID", "Product ID", "Score (1-5)", "Rated at")),
    "typed names": text("\t", ("user_id:token", "item_id:token", "rating:float", "time:float")),
    "unknown names": text(header=("wer", "was", "wie", "wann")),
    "one unknown name": text(header=("x", "movie_id", "stars", "time")),
    "reversed columns": FRAME.iloc[:, ::-1].to_csv(index=False),
    "reversed rows": text(rows=CLEAN[::-1]),
    "time before rating": FRAME.iloc[:, [0, 1, 3, 2]].to_csv(index=False, header=False),
    "frame index": FRAME.to_csv(),
    "numbered columns": FRAME.set_axis(range(4), axis=1).to_csv(),
    "extra columns": FRAME.assign(title='Good, "bad"\nugly', year=1966).to_csv(index=False),
    "ISO dates": DATED.to_csv(index=False),
    "milliseconds": FRAME.assign(timestamp=FRAME.timestamp * 1000).to_csv(index=False),
    "gzip": gzip.compress(text().encode()),
    "gzip of UTF-16": gzip.compress(text().encode("utf-16")),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
    "zip": zipped({"d/mine.csv": text(), "__MACOSX/d/._mine.csv": "x", "README": "x"}),
    "zip with ratings": zipped({"ml/movies.csv": "x", "ml/ratings.csv": text()}),
    "xls": xls([HEADER, *CLEAN]),
    "zipped xls": zipped({"r.xls": xls(CLEAN)}),
    "xlsx": xlsx(r=[HEADER, *CLEAN]),
    "xlsx with margins": xlsx(r=[["Title"], [], *([None, *row] for row in [HEADER, *CLEAN])]),
    "xlsx of text": xlsx(r=[[str(cell) for cell in row] for row in CLEAN]),
    "xlsx with dates and notes": xlsx(
        notes=[["See the next sheet"]],
        r=[
            HEADER,
            *([*r[:3], datetime.date(1970, 1, 1) + datetime.timedelta(0, r[3])] for r in CLEAN),
        ],
    ),
    "Parquet": FRAME.to_parquet(),
    "Parquet with dates": DATED.astype({"rating": "float32", "user": "category"}).to_parquet(),
    "Parquet with an index": FRAME.set_index(["user", "item"]).to_parquet(),
    "Parquet, filtered": FRAME.iloc[[2, 0, 1, 3]].to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_result(rows, form):
    assert rows(FORMS[form]) == CLEAN


def test_what_was_detected_is_one_line(write, notices):
    path = write(gzip.compress(("Title\n" + text(";")).encode("utf-16")), "my.csv.gz")
    assert read_ratings(path, scale=None).name == "my.csv.gz"
    assert notices.messages == [
        "my.csv.gz: gzip; UTF-16; separated by ';'; 1 title line(s) skipped; user = 'user', "
        "item = 'item', rating = 'rating', timestamp = 'timestamp'; Unix seconds."
    ]


@pytest.mark.parametrize(("encoding", "user"), [("latin-1", "Zoë"), ("cp1252", "Œil’s €")])
def test_a_western_code_page_is_assumed_aloud(rows, encoding, user):
    with pytest.warns(RecsysWarning, match="Windows-1252.*--encoding"):
        assert rows(f"{user},1,4\n".encode(encoding)) == [(user, 1, 4)]


@pytest.mark.parametrize(("encoding", "user"), [("cp1251", "Юля"), ("shift_jis", "ポ太郎")])
def test_encoding_overrides(rows, encoding, user):
    assert rows(f"{user}|1|4\n".encode(encoding), encoding=encoding) == [(user, 1, 4)]


@pytest.mark.parametrize("sep", ["#", "<>", "§", "\\t"])
def test_sep_overrides(rows, sep):
    real = sep.replace("\\t", "\t")
    assert rows(f'"a{real}b"{real}c,d,1{real}4\n', sep=sep) == [(f"a{real}b", "c,d,1", 4)]


@pytest.mark.parametrize("columns", ["c,a,b", " C , a,b", ["c", "a", "b"], "3,1,2", (3, "a", 2)])
def test_columns_override(rows, columns):
    assert rows("Title\na,b,c,d\n1,2,3,4\n", columns=columns) == [(3, 1, 2)]


def test_parquet_keeps_single_precision_and_long_ids_beside_a_gap(rows):
    frame = pd.DataFrame({"user": pd.array([2**62 + 1, None]), "item": 1, "rating": [3.1, None]})
    assert rows(frame.astype({"rating": "float32"}).to_parquet()) == [(2**62 + 1, 1, 3.1)]


@pytest.mark.parametrize("by", [["user"], ["item", "user"], ["timestamp"]])
def test_a_partitioned_folder(rows, tmp_path, by):
    FRAME.to_parquet(tmp_path / "table", partition_cols=by)
    (tmp_path / "table" / "_SUCCESS").touch()
    assert rows(tmp_path / "table") == CLEAN


def test_parts_keep_their_order_and_their_folders_spelling(rows, tmp_path):
    (folder := tmp_path / "user=007%2Fa").mkdir()
    for part in (8, 10):
        pd.DataFrame({"item": [1], "rating": [part / 2]}).to_parquet(
            folder / f"part.{part}.parquet"
        )
    assert rows(tmp_path, duplicates="last") == [("007/a", 1, 5)]


def test_two_tables_in_a_folder_are_no_parts(rows, tmp_path):
    for name in ("train-0", "test-0"):
        FRAME.to_parquet(tmp_path / f"{name}.parquet")
    with pytest.raises(DataError, match="2 data files"):
        rows(tmp_path)


def test_binary_uuids(rows):
    ids = [uuid.UUID(int=1), uuid.UUID("20f47ac1-58cc-4372-a567-0e02b2c3d420")]
    frame = pd.DataFrame({"user": [one.bytes for one in ids], "item": b"sixteen-letters!"})
    frame["rating"] = [1, 2]
    assert rows(frame.to_parquet()) == [(str(ids[n]), "sixteen-letters!", n + 1) for n in (0, 1)]
    assert list(Ratings.from_frame(frame).users) == list(map(str, ids))


def test_the_extended_json_of_mongodb(rows):
    dates = [{"$numberLong": "1420070400000"}, "2015-01-16T00:00:00Z", {"$numberLong": "-5000"}]
    records = (
        {
            "_id": {"$oid": f"5f{n}"},
            "user": {"$oid": "a1"},
            "item": {"$numberInt": str(n)},
            "rating": {"$numberDouble": f"{n}.5"},
            "date": {"$date": date},
        }
        for n, date in enumerate(dates)
    )
    expected = [("a1", 0, 0.5, 1420070400), ("a1", 1, 1.5, 1421366400), ("a1", 2, 2.5, -5)]
    assert rows("\n".join(map(json.dumps, records))) == expected


def test_an_unread_sheet_of_ratings_gets_a_warning(rows):
    with pytest.warns(RecsysWarning, match="only the sheet 'a'.*'b'"):
        assert rows(xlsx(a=[HEADER, *CLEAN], b=[HEADER, CLEAN[0]])) == CLEAN


REFUSED = {
    "is empty": b" \n\n",
    "header and no rows": "user,item,rating\n",
    "which column is the user.*'item', 'rating'": "item,rating\n1,2\n3,4\n",
    "1 column.*--sep": "1#2#3\n",
    "which column is the rating.*'rating' or 'score'.*--columns": "user,item,rating,score\n1,2,3,4",
    "which column is the rating.*column 3 or column 4": "1,2,3,4\n5,6,1,2\n",
    "which column is the rating.*column 2 or column 3": "1,4.5,300\n5,3,12\n",
    "which column is the rating.*'verdict'": "user,item,verdict\n1,2,good\n",
    "which column is the rating.*'item', ''": "user,item,\n1,2,3\n",
    "which column is the item": "user,movie_id,item_id,rating\n1,2,3,4\n",
    "line 2 has more than the 3 cells": "user,item,rating\n1,2,3,5\n1,3,4,5\n",
    "line 3 has more than the 3 cells": "1,2,3\n1,3,4\n1,4,3,5\n",
    "line 2: a quote opens": 'user,item,rating,note\n1,2,3,"so\n1,3,4,"so" so\n',
    "line 2: the item id runs over": 'user,item,rating\n1,"a,3\n1,b",4\n',
    "line 2 is not valid UTF-8": "Zoë,1,4\n".encode() + "Zoë,2,4\n".encode("cp1252"),
    "not valid UTF-16": text().encode("utf-16")[:-1],
    "is not text": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "Matrix Market": "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 1 4\n",
    "line 2 has fewer than the 4": "1 1 4 881250949\n1 2  881250949\n1 3 4 881250949\n",
    "which column is the user": "Ratings, exported, today\n1,2,3\n1,3,4\n",
    "2 data files.*a.csv, b.csv": zipped({"a.csv": "", "b.csv": ""}),
    "archive inside": zipped({"a.zip": zipped({"a.csv": text()})}),
    "Cannot unpack.*ended before": FORMS["gzip"][:-12],
    "Cannot unpack.*not a zip": FORMS["xlsx"][:200],
    "as a workbook": FORMS["xls"][:600],
    "as Parquet": FORMS["Parquet"][:100],
    "row 3: the rating 'good'": xlsx(r=[["Title"], HEADER, [1, 2, "good"], [1, 3, 4]]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusal_names_its_cause(rows, message):
    warnings.filterwarnings("ignore", ".*lines that look like rows")
    with pytest.raises(DataError, match=message):
        rows(REFUSED[message])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "user,item"}, "--columns takes"),
        ({"columns": "user,item,ratng"}, "Did you mean 'rating'"),
        ({"columns": "0,1,2"}, "counts from 1"),
        ({"columns": "1,2,5"}, "no column 5"),
        ({"columns": "1,user,3"}, "twice"),
        ({"columns": "1,2,3", "wide": True}, "--wide"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"sep": ""}, "--sep"),
        ({"duplicates": "first"}, "--duplicates"),
        ({"out_of_scale": "drop"}, "needs --scale"),
        ({"date_order": "dmy"}, "--date-order"),
        ({"scale": (5, 1)}, "low below high"),
    ],
)
def test_bad_option(rows, options, message):
    with pytest.raises(ParameterError, match=message):
        rows(text(), **options)


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_a_path_that_is_no_file(tmp_path, name):
    with pytest.raises(DataError, match="Cannot read"):
        read_ratings(tmp_path / name)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"r.csv": content})])
def test_limits_on_unpacked_size(rows, monkeypatch, pack):
    packed = pack(b"1,2,3\n" * 100_000)
    monkeypatch.setattr(decompression, "ANY_RATIO_BYTES", 1000)
    with pytest.raises(DataError, match="limit of 200 times"):
        rows(packed)
    monkeypatch.setattr(decompression, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match=r"limit of .* GiB"):
        rows(packed)


def test_limit_on_line_length(rows):
    with pytest.raises(DataError, match="line 2 is longer than the limit of 16 MiB"):
        rows(b"1,2,3\n" + b"7" * (2**24 + 1))


@pytest.mark.parametrize("lines", [True, False])
@pytest.mark.parametrize("comment", ["# exported, 2015\n", "// a\n\n// b\n"])
def test_comments_above_json(rows, comment, lines):
    assert rows(comment + FRAME.to_json(orient="records", lines=lines)) == CLEAN


@pytest.mark.parametrize(
    ("cell", "place"), [("ZZ100000", "row 100,000 or column 702"), ("XFD1048576", "column 16,384")]
)
def test_a_stray_cell_is_refused_before_the_workbook_is_opened(rows, monkeypatch, cell, place):
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    book, buffer = openpyxl.load_workbook(io.BytesIO(FORMS["xlsx"])), io.BytesIO()
    book["r"][cell] = "x"
    book.save(buffer)
    with pytest.raises(DataError, match=f"stray cell in .*{place}"):
        rows(buffer.getvalue())


def test_so_it_is_in_opendocument(rows):
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    gap = '<table:table-cell table:number-columns-repeated="701"/>'
    content = (
        f"<table:table><table:table-row>{cell * 3}</table:table-row>"
        f'<table:table-row table:number-rows-repeated="99998">{gap}</table:table-row>'
        f"<table:table-row>{gap}{cell}</table:table-row></table:table>"
    )
    with pytest.raises(DataError, match="stray cell in row 100,000 or column 702"):
        rows(zipped({"content.xml": content}))


def test_a_far_cell_with_only_a_format_does_no_harm(rows):
    book, buffer = openpyxl.load_workbook(io.BytesIO(FORMS["xlsx"])), io.BytesIO()
    book["r"]["ZZ100000"].number_format = "0.00"
    book.save(buffer)
    assert rows(buffer.getvalue()) == CLEAN
