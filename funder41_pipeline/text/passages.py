"""Cut a long text into pieces that the resolver takes."""

import re
from collections.abc import Iterator

from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH

# Where to cut a long text, best first. The stop after an initial, "No" or "Prof" ends no sentence.
_CUTS = tuple(map(re.compile, (r"(?:[a-z]{4}|[\d)\]]|[A-Z]{3})[.!?] (?=[A-Z])|。", r"; |；", r"\), ", ", ")))


def passages(text: str) -> Iterator[str]:
    """As many whole sentences at a time as the limit allows. What cannot be cut comes last, too long as it is."""
    start = 0
    while len(text) - start > MAX_TEXT_LENGTH:
        ends = ([found.end() for found in cut.finditer(text, start, start + MAX_TEXT_LENGTH)] for cut in _CUTS)
        if not (best := next(filter(None, ends), None)):
            break
        yield text[start : best[-1]]
        start = best[-1]
    yield text[start:]
