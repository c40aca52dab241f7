"""The Netflix Prize's layout: a line like ``12:`` names an item, and its ratings follow."""

import re
from collections.abc import Iterator

from recsys_mc.io.formats.delimited import DelimitedReader
from recsys_mc.io.source.decoding import Lines

_HEADING = re.compile(rb'\n[ \t]*+([^\s,;:"]++): *+(?=\n)')
# A user, and then a rating, a date, both or neither.
_START = re.compile(
    rb'\s*(?P<item>[^\s,;:"]+): *\n(\s*[^\s,;:"]+: *\n)*\s*[^\s,;:|]+'
    rb"(?P<rating>, *-?[\d.]{1,6})?(?P<date>, *(\d{4}-\d\d-\d\d[^,\n]*|\d{9,}))? *\n"
)


def has_item_blocks(start: bytes) -> bool:
    """A title may end in a colon too, but it is no number, and comes only once."""
    first = _START.match(start)
    return bool(first and (first["item"].isdigit() or len(_HEADING.findall(start)) > 0))


def open_item_blocks(lines: Lines) -> DelimitedReader:
    reader = DelimitedReader(lines, ",", _as_csv(lines))
    reader.has_names, reader.kind = True, f"{reader.kind}; a block for each item"
    return reader


def _as_csv(lines: Lines) -> Iterator[tuple[int, bytes]]:
    """Rewrite the file as CSV, line for line: a header takes the first heading's place."""
    first = _START.match(lines.start)
    assert first is not None
    header = ",".join(
        ["item", "user", *(name for name in ("rating", "date") if first[name])]
    ).encode()
    item = b""
    for line, block in lines:
        # Here each line begins with its line feed, so that one replacement marks them all.
        before, *parts = _HEADING.split(b"\n" + block)
        pieces = [_with_item(before, item)]
        for item, body in zip(parts[::2], parts[1::2], strict=True):
            pieces += [b"\n" + header, _with_item(body, item)]
            header = b""
        yield line, b"".join(pieces)[1:]


def _with_item(body: bytes, item: bytes) -> bytes:
    marked = body.replace(b"\n", b"\n%b," % item)
    # Empty lines, and the end of the block, stay empty.
    if b"\n\n" in body:
        marked = re.sub(rb"\n%b,(?=\n)" % re.escape(item), b"\n", marked)
    return marked.removesuffix(item + b",") if body.endswith(b"\n") else marked
