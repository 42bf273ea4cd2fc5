"""Put a record's full names of organizations in the place of their abbreviations in an address.

Web of Science lists the full names apart, with each body's parents among them and none for a body that it does not
know. So a name is tied to its address by its words, never by its position.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain

from funder41_pipeline.funders.names import Words, written_words
from funder41_pipeline.sources.references import bundled

# "Massachusetts Institute of Technology (MIT)"
_ACRONYM = re.compile(r" \(([^()]+)\)$")
# Only a word this short leaves out letters from its middle: Natl, Dept, Ctr, Hlth.
_LONGEST_CONTRACTION = 4


def spelt_out(address: str, full_names: Sequence[str]) -> str:
    """Empty if no part of the address is short for any of the names."""
    parts = address.split(", ")
    words = list(map(_words, parts))
    # The last part is the country.
    for at in range(len(parts) - 1):
        later = set(chain(*words[at + 1 :]))
        fits = {name: fit for name in full_names if (fit := _fit(words[at], later, name))}
        if fits:
            parts[at] = max(fits, key=fits.__getitem__)
    rewritten = ", ".join(parts)
    return rewritten if rewritten != address else ""


def _fit(short: Words, later: set[str], name: str) -> tuple[int, int] | None:
    """Better with more of the name's words in the address, then with fewer letters to supply. None if it is no fit."""
    if (acronym := _ACRONYM.search(name)) and short == _words(acronym[1]):
        return 1, 0
    full = _words(_ACRONYM.sub("", name))
    if not 1 < len(short) <= len(full) or not all(map(_is_short_for, short, full)):
        return None
    # What is left over must be the campus, which the address gives as its city: "Univ Wisconsin, Madison".
    campus = full[len(short) :]
    if campus and later.isdisjoint(campus):
        return None
    return len(short) + len(later.intersection(campus)), -len("".join(full))


def _is_short_for(short: str, word: str) -> bool:
    if word.startswith(short):
        return True
    letters = iter(word)
    return len(short) <= _LONGEST_CONTRACTION and short[0] == word[0] and all(letter in letters for letter in short)


@lru_cache(maxsize=10_000)
def _words(text: str) -> Words:
    stop_words = bundled.normalizer().vocabulary.stop_words
    return tuple(word for word in written_words(text) if word not in stop_words)
