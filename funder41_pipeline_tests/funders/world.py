"""Small made-up worlds to match in."""

from itertools import count

from msgspec import structs

from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.indexing import index_references, index_registry
from funder41_pipeline.funders.linking import link
from funder41_pipeline.records import Funder, Organization
from funder41_pipeline.sources.references import bundled
from funder41_pipeline.sources.references.registry import parse_row
from funder41_pipeline.sources.references.rules import read_rules

_numbers = count(10)


def record(name, country="US", **fields):
    return Organization(fields.pop("id", f"0test{next(_numbers):04}"), name, country=country, **fields)


def row_of(organization):
    """The central row that Esploro would make of the record."""
    place = ", ".join(filter(None, (bundled.country_name(organization.country), organization.city)))
    return code_of(organization), f"{organization.name} ({place})"


def code_of(organization):
    return f"41___{organization.name}_({organization.city or organization.country})".upper().replace(" ", "_")


def build_index(with_rows=(), without_rows=(), other_rows=(), crossref=()):
    references = Index(
        bundled.normalizer(), [index_references(bundled.normalizer(), [*with_rows, *without_rows], crossref)]
    )
    rows = [parse_row(code, name) for code, name in [*map(row_of, with_rows), *other_rows]]
    linked = [structs.replace(row, ror_id=link(row, references)) for row in rows]
    return Index(references.normalizer, [*references.layers, index_registry(references, linked)])


def match(index, name, country="US", rules=None, **fields):
    funder = lineage.with_links(Funder("F1", name, country=country, **fields), index)
    funder = lineage.with_relatives(funder, index.organizations.get)
    return Matcher(index, read_rules() if rules is None else rules, bundled.weights()).match(funder)


def outcome(found):
    return found.matched_object, found.matched_funder_code
