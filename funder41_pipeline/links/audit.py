"""What is wrong in Esploro: among its grants, and on each asset. Nothing here leads to a write."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from hashlib import sha256

from msgspec import Struct

from funder41_pipeline.awards.attribution.issuers import AwardFunder
from funder41_pipeline.awards.attribution.judge import Judge
from funder41_pipeline.awards.records import OPENALEX, ExportedId, ImportedGrant
from funder41_pipeline.links.records import (
    CHANGED_GRANT,
    DOUBLE_LINK,
    NO_FUNDER,
    OUT_OF_TIME,
    TWINS,
    UNSUPPORTED,
    WITHDRAWN,
    Asset,
    Finding,
    number_key,
)
from funder41_pipeline.links.writes import Writes
from funder41_pipeline.records import counted, some_of

_GRANTS = "Research Management > Grants > Manage Grants"
_LINKS = "the asset's editor, under Asset Grants and Funders"
_YEARS_STILL_CITED = 10
# So many works do not all cite a grant by a slip. It was renewed, or its data are still in use.
_WORKS_THAT_BEAR_IT_OUT = 3


class Holding(Struct, frozen=True, gc=False):
    """A grant as Esploro has it, with the assets that show it."""

    grant_id: str
    funder_name: str
    funder_code: str = ""
    title: str = ""
    assets: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.grant_id} under {self.funder_name or 'no funder'}"


class SeenLink(Struct, gc=False):
    """A link that an asset shows, and that is not simply as it should be."""

    asset_id: str
    doi: str
    grant_id: str
    funder_name: str
    is_wanted: bool
    # A person has said that this article is not to show it.
    is_dropped: bool = False
    # What the sources give for the article: all its numbers as written, and how one that is like this one was taken.
    numbers: tuple[str, ...] = ()
    taken_for: str = ""
    year: int = 0
    start_date: str = ""
    end_date: str = ""
    works: int = 0
    described_by: str = ""


def twins_among(holdings: Sequence[Holding], judge: Judge) -> Iterator[list[Holding]]:
    """They share a number. Unrelated funders may do so by chance, but not with one title or a telling format."""

    def funder(holding: Holding) -> AwardFunder:
        return judge.issuers.row(holding.funder_code)

    def are_one(holding: Holding, other: Holding) -> bool:
        if holding.funder_name == other.funder_name or holding.title.casefold() == other.title.casefold() != "":
            return True
        is_related = bool(holding.funder_code) and funder(holding).is_related(funder(other))
        return is_related or any(number.is_distinctive for number in judge.reader.read(holding.grant_id))

    groups: list[list[Holding]] = []
    for holding in (holding for holding in holdings if holding.funder_name):
        alike = [group for group in groups if any(are_one(holding, other) for other in group)]
        groups = [group for group in groups if group not in alike] + [
            [*(each for group in alike for each in group), holding]
        ]
    return (group for group in groups if len(group) > 1)


def of_twins(twins: Sequence[Holding], judge: Judge) -> Finding:
    """The one to keep has most assets, else the most exact funder, else the shortest spelling."""
    keep, *others = sorted(
        twins,
        key=lambda twin: (
            -len(twin.assets),
            -len(judge.issuers.row(twin.funder_code).line),
            len(twin.grant_id),
            twin.name,
        ),
    )
    each = "; ".join(f"{twin.name}, {_on(twin.assets)}" for twin in (keep, *others))
    moving = f"Link the assets of the other to it, in {_LINKS}. " * any(twin.assets for twin in others)
    action = f"Keep {keep.name}. {moving}Then delete {' and '.join(twin.name for twin in others)} in {_GRANTS}."
    articles = len({asset for twin in twins for asset in twin.assets})
    finding = Finding(TWINS, "", "", keep.grant_id, keep.funder_name, f"Esploro holds {each}.", action, articles)
    return _identified(finding, *sorted(twin.name for twin in twins), subject=())


def without_funder(holding: Holding) -> Finding:
    detail = f"Esploro holds {holding.grant_id} with no funder, {_on(holding.assets)}."
    action = f"Give it its funder in {_GRANTS}, or delete it there if Esploro also has it with one."
    return _identified(Finding(NO_FUNDER, "", "", holding.grant_id, "", detail, action, len(holding.assets)))


def doubles_on(asset: Asset, twin_of: Mapping[tuple[str, str], tuple[str, str]]) -> Iterator[Finding]:
    """`twin_of` gives, by number and funder, one and the same of each set of twins."""
    shown = ((grant.number, grant.funder_name) for grant in asset.grants if grant.number.strip())
    for (number, funder_name), times in Counter(twin_of.get(grant, grant) for grant in shown).items():
        if times > 1:
            detail, action = f"The asset lists {number} {times} times.", f"Remove all but one in {_LINKS}."
            finding = Finding(DOUBLE_LINK, asset.asset_id, asset.doi, number, funder_name, detail, action)
            yield _identified(finding, times)


def of_link(link: SeenLink, writes: Writes) -> Iterator[Finding]:
    def finding(kind: str, detail: str, action: str) -> Finding:
        return Finding(kind, link.asset_id, link.doi, link.grant_id, link.funder_name, detail, action)

    entry = writes.entry(link.asset_id, link.grant_id)
    if not link.is_wanted and entry and entry.is_made and entry.round:
        linking = writes.linking_of(entry)
        why = "it or its grant was dropped or corrected, or the work no longer cites it"
        detail = f"We made it in {linking.name}. Since then {why}."
        withdrawn = finding(WITHDRAWN, detail, f"Remove it on the page Audit, or in {_LINKS}.")
        withdrawn.linking = linking.number
        yield _identified(withdrawn, entry.round)
        return
    if link.is_dropped:
        yield _identified(finding(UNSUPPORTED, "A person has dropped this link here.", f"Remove it in {_LINKS}."))
    elif not link.is_wanted and link.numbers and link.funder_name and (link.taken_for or not _is_among(link)):
        instead = link.taken_for or f"They give {some_of(link.numbers, 5)}."
        action = f"Read the article's acknowledgement. If it lacks this grant, remove the link in {_LINKS}."
        yield _identified(
            finding(UNSUPPORTED, f"No source gives it for this article. {instead}", action), link.taken_for
        )
    if why := _out_of_time(link):
        action = f"Check the number against the article. If it is a slip, remove the link in {_LINKS}."
        yield _identified(finding(OUT_OF_TIME, why, action), why)


def of_changed_id(change: ExportedId, holding: Holding, funder_name: Callable[[str], str]) -> Finding:
    now = (
        f"{change.new_grant_id} under {funder_name(change.new_funder_code) or 'no code'}"
        if change.new_grant_id
        else "no grant"
    )
    action = f"Correct its Grant ID or its funder in {_GRANTS}, or delete it there if the new one has been loaded too."
    return _changed(holding, f"It was loaded as {holding.name}, and is now known as {now}.", action)


def of_changed_grant(loaded: ImportedGrant, now: ImportedGrant, holding: Holding) -> Finding | None:
    """Only a title shows in Esploro's answers. If that is no longer what was loaded, somebody has seen to the grant."""
    if holding.title and holding.title.split() != loaded.title.split():
        return None
    fields = {"name": "title", "amount": "amount", "end date": "end_date"}
    changes = [
        f"its {label} was “{getattr(loaded, field)}” and is now “{getattr(now, field)}”"
        for label, field in fields.items()
        if getattr(now, field) not in ("", getattr(loaded, field))
    ]
    action = (
        f"Correct it in {_GRANTS}. A name that only stood in for a title is brought in by esploro_grant_updates.xml."
    )
    return _changed(holding, f"Since it was loaded, {', and '.join(changes)}.", action) if changes else None


def _changed(holding: Holding, detail: str, action: str) -> Finding:
    finding = Finding(CHANGED_GRANT, "", "", holding.grant_id, holding.funder_name, detail, action, len(holding.assets))
    return _identified(finding, detail)


def _is_among(link: SeenLink) -> bool:
    """A string that made no sure grant may still be this number, and the person who linked it has read the article."""
    key = number_key(link.grant_id)
    return any(key in number_key(number) or number_key(number) == key[:-1] for number in link.numbers)


def _out_of_time(link: SeenLink) -> str:
    is_borne_out = link.is_wanted and link.described_by == OPENALEX and link.works >= _WORKS_THAT_BEAR_IT_OUT
    if is_borne_out or not link.year:
        return ""
    if f"{link.year}" < link.start_date[:4]:
        return f"The article is from {link.year}, and the grant began on {link.start_date}."
    is_late = "" < link.end_date[:4] < f"{link.year - _YEARS_STILL_CITED}"
    return f"The article is from {link.year}, and the grant ended on {link.end_date}." if is_late else ""


def _on(assets: Sequence[str]) -> str:
    return f"on {counted(len(assets), 'asset')} ({some_of(assets, 20)})" if assets else "on no asset that was read"


def _identified(finding: Finding, *facts: object, subject: tuple[str, ...] | None = None) -> Finding:
    subject = (finding.asset_id, finding.grant_id, finding.funder_name) if subject is None else subject
    # With a letter in front, so that no spreadsheet takes it for a number.
    finding.finding = "f" + sha256(repr((finding.kind, subject, facts)).encode()).hexdigest()[:12]
    return finding
