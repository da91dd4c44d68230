"""The Lyndon basis of the free Lie algebra, in which a log-signature has no redundant term."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Word = tuple[int, ...]


class Substitution(NamedTuple):
    """A change of coordinates: each new one is an old one plus multiples of earlier new ones."""

    positions: NDArray[np.int64]  # of the old ones
    row_starts: NDArray[np.int64]  # with the next two, the multiples as a CSR matrix
    columns: NDArray[np.int64]
    weights: NDArray[np.float64]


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
def lyndon_basis(width: int, depth: int) -> Substitution:
    """A bracket is its own word plus alphabetically later ones, so substitution in order finds
    a Lie element's Lyndon coordinates."""
    words = lyndon_words(width, depth)
    rows: dict[Word, list[tuple[int, int]]] = {word: [] for word in words}
    for column, (word, terms) in enumerate(_brackets(words).items()):
        for later, multiple in terms.items():
            if multiple and later != word and later in rows:
                rows[later].append((column, -multiple))
    entries = np.array([each for row in rows.values() for each in row], np.int64).reshape(-1, 2)
    return Substitution(
        np.array([_position(word, width) for word in words], np.int64),
        np.cumsum([0, *map(len, rows.values())], dtype=np.int64),
        entries[:, 0].copy(),
        entries[:, 1].astype(np.float64),
    )


def tensor_basis(terms: int) -> Substitution:
    """The coordinates as they are."""
    positions, starts = np.arange(terms, dtype=np.int64), np.zeros(terms + 1, np.int64)
    return Substitution(positions, starts, positions[:0], np.empty(0))
