"""Free text as a table of word counts."""

from __future__ import annotations

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import count, pairwise
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Scripts that put no spaces between words: Thai, Lao, Burmese, Khmer, Japanese and Chinese.
_UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0002ffff]+"
)
# Python's \w lacks the vowel signs and accents that are written on a letter, as in Hindi.
_WORD = re.compile("[\\w\u0300-\u036f\u064b-\u065f\u0900-\u0963\u0966-\u0dff]+")
_LETTER, _SPACED = re.compile(r"[^\W\d_]"), re.compile(r"\S\s+\S")
_LEADING, _STEM = 12, 4  # words, and letters
_SAMPLE, _LEAST_SHARE = 1000, 0.3


def words_in(text: str) -> list[str]:
    """Return the words in lower case. Scripts without spaces give pairs of characters.

    Examples
    --------
    >>> words_in("Green T-shirt, 绿茶杯")
    ['green', 't', 'shirt', '绿茶', '茶杯']
    """
    if text.isascii():
        return _WORD.findall(text.lower())
    text = normalize("NFKC", text).casefold()
    runs = _UNSPACED.findall(text)
    pairs = [run[at : at + 2] for run in runs for at in range(max(1, len(run) - 1))]
    return _WORD.findall(_UNSPACED.sub(" ", text)) + pairs


def terms_in(text: str) -> list[str]:
    """Return the words. The first few, which name a product, also give their pairs and stems.

    Examples
    --------
    >>> terms_in("Jumbo bags")
    ['jumbo', 'bags', '^ jumbo', 'jumbo bags', 'bags $', 'jumb-', 'bags-']
    """
    words = words_in(text)
    pairs = map(" ".join, pairwise(["^", *words[:_LEADING], "$"]))
    return words and [*words, *pairs, *(f"{word[:_STEM]}-" for word in words[:_LEADING])]


def has_several_words(cells: pd.Series) -> bool:
    """Say whether a fair share of the cells that are filled hold several words."""
    cells = cells.dropna()
    sample = [
        cell for cell in cells.iloc[:: 1 + len(cells) // _SAMPLE] if isinstance(cell, str) and cell
    ]
    worded = [
        _UNSPACED.search(one) or (_SPACED.search(one) and _LETTER.search(one)) for one in sample
    ]
    return sum(map(bool, worded)) > _LEAST_SHARE * len(sample)


def term_counts(texts: Iterable[str]) -> csr_array:
    """Return a float32 array of shape (texts, distinct terms)."""
    from scipy.sparse import csr_array

    vocabulary: dict[str, int] = defaultdict(count().__next__)
    indptr, columns, counts = array("i", [0]), array("i"), array("f")
    for text in texts:
        found = Counter(terms_in(text))
        columns.extend(map(vocabulary.__getitem__, found))
        counts.extend(found.values())
        indptr.append(len(columns))
    arrays = tuple(map(np.asarray, (counts, columns, indptr)))
    return csr_array(arrays, shape=(len(indptr) - 1, len(vocabulary)))
