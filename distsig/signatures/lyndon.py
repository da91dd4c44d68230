"""The Lyndon basis of the free Lie algebra, in which a log-signature has no redundant term."""

from collections import Counter
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Word = tuple[int, ...]
SparseRows = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]


@lru_cache(maxsize=32)
def lyndon_words(width: int, depth: int) -> tuple[Word, ...]:
    """Lyndon words by length, then alphabetically (Duval's algorithm).

    >>> lyndon_words(2, 3)
    ((0,), (1,), (0, 1), (0, 0, 1), (0, 1, 1))
    """
    words, word = [], [0]
    while word:
        words.append(tuple(word))
        word = (word * depth)[:depth]
        while word and word[-1] == width - 1:
            word.pop()
        if word:
            word[-1] += 1
    return tuple(sorted(words, key=lambda w: (len(w), w)))


def _position(word: Word, width: int) -> int:
    """Where a word sits in a signature that starts at level 1."""
    position = 0
    for letter in word:
        position = position * width + letter + 1
    return position - 1


def _brackets(words: tuple[Word, ...]) -> dict[Word, Counter[Word]]:
    """Expand the standard bracketing of each Lyndon word into a sum of words."""
    expanded: dict[Word, Counter[Word]] = {}
    for word in words:
        terms: Counter[Word] = Counter()
        if len(word) == 1:
            terms[word] = 1
        else:
            cut = next(i for i in range(1, len(word)) if word[i:] in expanded)
            for left, a in expanded[word[:cut]].items():
                for right, b in expanded[word[cut:]].items():
                    terms[left + right] += a * b
                    terms[right + left] -= a * b
        expanded[word] = terms
    return expanded


@lru_cache(maxsize=32)
def lyndon_projection(width: int, depth: int) -> SparseRows:
    """The CSR matrix that takes a Lie element's tensor coordinates to its Lyndon coordinates.

    A bracket is its own word plus alphabetically later ones, so substitution in order inverts it.
    """
    words = lyndon_words(width, depth)
    rows = {word: Counter({_position(word, width): 1}) for word in words}
    for word, terms in _brackets(words).items():
        for later, multiple in terms.items():
            if later != word and later in rows:
                for column, weight in rows[word].items():
                    rows[later][column] -= multiple * weight
    kept = [[(column, weight) for column, weight in row.items() if weight] for row in rows.values()]
    columns, weights = zip(*(entry for row in kept for entry in row), strict=True)
    starts = np.cumsum([0, *map(len, kept)], dtype=np.int64)
    return starts, np.array(columns, dtype=np.int64), np.array(weights, dtype=np.float64)
