"""Programme rules whose body has no row, where that matters to this home."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.rules import Programme
from funder41_pipeline.records import Funder, Match
from funder41_pipeline.sources.references.rules import read_rules


def rules_without_rows(
    matcher: Matcher, funders: Iterable[Funder], matches: Sequence[Match]
) -> list[dict[str, object]]:
    """The user's own, and those of the bundled rules that cover a funder which has no row of its own."""
    lacking = {
        match.openalex_id: match for match in matches if match.needs_review or match.matched_object.startswith("parent")
    }
    needed_by: dict[str, dict[str, None]] = defaultdict(dict)
    for funder in funders:
        if match := lacking.get(funder.openalex_id):
            for programme in _programmes(matcher, funder, with_ancestors=match.needs_review):
                needed_by[programme.label][funder.name] = None
    bundled = read_rules()
    return [
        {"rule": programme.label, "body": programme.body.name, "funders": "; ".join(needed_by[programme.label])}
        for programme in matcher.rulebook.programmes()
        if (needed_by[programme.label] or programme.rule not in bundled) and not matcher.rows_for_programme(programme)
    ]


def _programmes(matcher: Matcher, funder: Funder, with_ancestors: bool) -> Iterator[Programme]:
    names = [(name, funder.country) for name in (funder.name, *funder.alternate_names)]
    above = (relative.organization for relative in funder.relatives if relative.generation and with_ancestors)
    names += [(name, body.country) for body in above for name in body.names]
    return filter(None, (matcher.rulebook.find(matcher.index.normalizer.words(name), at) for name, at in names))
