"""Text in any encoding and with any line end, as blocks of whole UTF-8 lines.

Text that is not UTF-8 is read as Western, and `doubt_about` says what else it might be.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from recsys_mc.errors import DataError, ParameterError

MAX_LINE_BYTES = 16 * 2**20
START_BYTES = 2**18
_JSON = re.compile(rb"(\xef\xbb\xbf)? *[\[{]")  # a document of any length is often one line

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
WESTERN = "Windows-1252"

# Windows-1252 leaves five bytes undefined, which Latin-1 has.
_CHARACTERS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_BYTES = {ord(character): byte for byte, character in enumerate(_CHARACTERS)}
_OTHERS = "cp1251 koi8_r cp1250 cp1253 cp1255 cp1256 cp874 cp932 euc_jp gb18030 cp950 cp949"
# Western words have few accents in a row, and no signs among their letters.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[A-Za-z][¹³¾¼¥¯ƒ\x81-\x9d]|[£¥¯ƒ][a-z]|[a-z][¿±¶][a-z]")


class Lines:
    """Iterates once over blocks that end in a line feed, each with the number of its first line.

    `encoding` is None for as long as the text has been plain ASCII. `start` is the first block,
    which is long enough to tell the format by.
    """

    def __init__(self, blocks: Iterator[bytes], name: str, encoding: str | None) -> None:
        try:
            "".encode(encoding or "utf-8")
        except LookupError as error:
            raise ParameterError(
                f"Unknown --encoding {encoding!r}. Give one such as utf-8, utf-16 or cp1251."
            ) from error
        first = next(blocks, b"")
        self.name = name
        self.encoding = encoding or _marked_encoding(first)
        self.assumed = False
        self._line = 1
        self._blocks: Iterator[bytes] = chain([first], blocks)
        if self.encoding and codecs.lookup(self.encoding).name != "utf-8":
            self._blocks = self._transcoded(self._blocks, self.encoding)
        self._rest = self._numbered()
        self.start = b""
        for _, block in self._rest:
            self.start += block
            if len(self.start) > START_BYTES:
                break

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        return chain([(1, self.start)], self._rest)

    def _numbered(self) -> Iterator[tuple[int, bytes]]:
        for block in self._whole_lines():
            if (at := block.find(b"\0")) >= 0:
                raise DataError(
                    f"{self._place(block[:at])} is not text. Give a CSV or other delimited text, a "
                    "workbook, JSON or a Parquet file, or name the text's encoding with --encoding."
                )
            if not block.isascii():
                block = self._as_utf8(block).removeprefix(codecs.BOM_UTF8)
            yield self._line, block
            self._line += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))

    def _whole_lines(self) -> Iterator[bytes]:
        rest, after_return = bytearray(), False
        for block in self._blocks:
            if after_return:
                block = block.removeprefix(b"\n")
            after_return = block.endswith(b"\r")
            if b"\r" in block:
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = block.rfind(b"\n") + 1
            length = len(rest) + (block.find(b"\n") if end else len(block))
            if length > MAX_LINE_BYTES and not (self._line == 1 and _JSON.match(rest)):
                raise DataError(
                    f"{self._place(b'')} is longer than the limit of {MAX_LINE_BYTES / 2**20:g} "
                    "MiB. Give a file with one rating, or one user, a line."
                )
            if end:
                yield b"".join((rest, memoryview(block)[:end]))
                rest.clear()
            rest += block[end:]
        if rest := rest.rstrip(b"\x1a"):  # the end-of-file mark of DOS
            yield bytes(rest) + b"\n"

    def _transcoded(self, blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for block in blocks:
                yield decoder.decode(block).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            raise self._undecodable(before) from error

    def _as_utf8(self, block: bytes) -> bytes:
        if not self.assumed:
            try:
                block.decode()
            except UnicodeDecodeError as error:
                if self.encoding or _mostly_utf8(block):
                    raise self._undecodable(block[: error.start]) from error
                self.encoding, self.assumed = WESTERN, True
            else:
                self.encoding = self.encoding or "UTF-8"
                return block
        return block.decode("latin-1").translate(_CHARACTERS).encode()

    def _place(self, before: bytes) -> str:
        line = self._line + before.count(b"\n")
        return f"{self.name}, line {line}"

    def _undecodable(self, before: bytes) -> DataError:
        return DataError(
            f"{self._place(before)} is not valid {self.encoding or 'UTF-8'}. Name the file's "
            "encoding with --encoding, such as cp1252; if it mixes two, save it again as UTF-8."
        )


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = start[0:4096:2], start[1:4096:2]
    if odd.count(0) > len(odd) / 4 > 8 * even.count(0):
        return "UTF-16-LE"
    if even.count(0) > len(even) / 4 > 8 * odd.count(0):
        return "UTF-16-BE"
    return None


def _mostly_utf8(block: bytes) -> bool:
    """Tell damaged or mixed UTF-8 from a code page, whose bytes seldom form valid sequences."""
    valid = block.decode(errors="ignore")
    invalid_bytes = len(block) - len(valid.encode())
    return len(valid) - len(valid.encode("ascii", "ignore")) >= invalid_bytes


def doubt_about(texts: Iterable[str]) -> str | None:
    """Say how to check texts that were read as Western, or None if they all are ASCII."""
    accented = list(islice((text for text in texts if not text.isascii()), 500))
    if not accented:
        return None
    odd = [text for text in accented if _NOT_WESTERN.search(text)]
    if 4 * len(odd) >= len(accented) and (likely := _likely(accented, odd[0])):
        return (
            f"But {odd[0][:40]!r} looks like no Western language. The likely option is "
            f"{', or else '.join(likely)}."
        )
    return (
        f"If {accented[0][:40]!r} looks wrong, name the code page with --encoding, such as cp1250 "
        "or cp1251."
    )


def _likely(texts: list[str], example: str) -> list[str]:
    """Return the best few options. A few names seldom settle it, so each shows its reading."""
    from charset_normalizer import from_bytes

    def original(text: str) -> bytes:
        return text.translate(_BYTES).encode("latin-1", "ignore")

    matches = from_bytes(original(" ".join(texts)), cp_isolation=_OTHERS.split())
    return [
        f"--encoding {name} (which gives {original(example).decode(name, 'replace')[:40]!r})"
        for name in (match.encoding for match in islice(matches, 3))
    ]
