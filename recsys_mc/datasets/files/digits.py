"""The fast path for small integer ids, which needs neither hashing nor a string per row."""

import numpy as np

_SMALLEST_OF_LENGTH = np.array([1, 0, *(10**power for power in range(1, 8))], np.uint64)
# Each step joins neighbouring groups of 1, 2 and then 4 digits.
_STEPS = ((0x0F0F0F0F0F0F0F0F, 1), (0x00FF00FF00FF00FF, 2), (0x0000FFFF0000FFFF, 4))


def plain_integers(cells: np.ndarray) -> np.ndarray | None:
    """Return 8-byte cells as int32, or None unless each is up to 7 digits with no leading zero.

    Examples
    --------
    >>> plain_integers(np.array([b"0", b"1250"], "S8")).tolist()
    [0, 1250]
    >>> plain_integers(np.array([b"7", b"007"], "S8")) is None
    True
    """
    if cells.dtype != "S8" or not len(cells) or not cells[0].isdigit():
        return None
    characters = np.ascontiguousarray(cells).view(np.uint8)
    is_digit = characters - np.uint8(ord("0")) < 10
    if np.count_nonzero(is_digit) != np.count_nonzero(characters):
        return None
    lengths = np.bitwise_count(is_digit.view(np.uint64))
    # A cell's first character is its word's lowest byte, so this pads with zeros on the left.
    words = characters.view("<u8") << (64 - 8 * lengths)
    for mask, digits in _STEPS:
        words &= mask
        words *= (10**digits << 8 * digits) + 1
        words >>= 8 * digits
    if lengths.max() == 8 or (words < _SMALLEST_OF_LENGTH.take(lengths)).any():
        return None
    return words.astype(np.int32)
