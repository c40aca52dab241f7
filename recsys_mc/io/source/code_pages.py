"""Text that is not UTF-8: reading it as Western, and saying what else it might be."""

import re
from collections.abc import Iterable
from itertools import islice

WESTERN = "Windows-1252"

# Windows-1252 leaves five bytes undefined, which Latin-1 has.
_CHARACTERS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_BYTES = {ord(character): byte for byte, character in enumerate(_CHARACTERS)}
_OTHERS = "cp1251 koi8_r cp1250 cp1253 cp1255 cp1256 cp874 cp932 euc_jp gb18030 cp950 cp949"
# Western words have few accents in a row, and no signs among their letters.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[A-Za-z][¹³¾¼¥¯ƒ\x81-\x9d]|[£¥¯ƒ][a-z]|[a-z][¿±¶][a-z]")


def as_western(block: bytes) -> str:
    return block.decode("latin-1").translate(_CHARACTERS)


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
