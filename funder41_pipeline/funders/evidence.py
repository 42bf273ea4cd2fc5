"""How alike two names are, and what stands between them."""

from collections.abc import Sequence
from string import ascii_lowercase

from msgspec import Struct
from rapidfuzz.distance import OSA

from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import Words, acronym_key
from funder41_pipeline.records import Organization

SAME_NAME = 100
SAME_WORDS = 98
REORDERED = 96
CONFIDENT = 95
SUGGESTION = 60

# Words that look alike but differ earn this share of their weight.
_NEAR_WORD_CREDIT = 0.7
# A word in so few names, one letter from a common word, is a slip of the keyboard.
_MISSPELLING_FREQUENCY = 3
_SHORTEST_MISSPELLING = 7
_LONGEST_INITIALS = 3
_LONG_WORD = 8
# Sources differ on whether these are countries of their own.
_PART_OF = {"HK": "CN", "MO": "CN", "PR": "US", "GU": "US", "VI": "US", "RE": "FR", "GP": "FR", "MQ": "FR", "GF": "FR"}


class Comparison(Struct, frozen=True, gc=False):
    """A score from 0 to 100, and the words that only one of the two names has."""

    score: int
    only_ours: Words = ()
    only_theirs: Words = ()


def countries_conflict(ours: str, theirs: str) -> bool:
    """Both countries are known and differ: many states have a "Ministry of Health"."""
    return ours != theirs and bool(ours and theirs) and _PART_OF.get(ours) != theirs and _PART_OF.get(theirs) != ours


def shares_acronym(acronyms: frozenset[str], organization: Organization) -> bool:
    return bool(acronyms) and not acronyms.isdisjoint(map(acronym_key, organization.acronyms))


def leaves_out_campus(words: Words, organization: Organization, index: Index) -> bool:
    """ "University of Illinois" is an alias of the campus at Urbana, but may mean the system or another campus."""
    if "university" not in words:
        return False
    full = index.normalizer.words(organization.name)
    if len(full) <= len(words) or full[: len(words)] != words:
        return False
    if organization.parents or words in map(index.normalizer.words, organization.aliases):
        return bool(organization.parents)
    namesakes = (index.organizations[name.organization_id] for name in index.containing(words, organization.country))
    return any(
        "education" in other.types
        and other.city != organization.city
        and organization.id not in other.parents
        and index.normalizer.words(other.name)[: len(words)] == words
        for other in namesakes
    )


def leaves_out_owner(words: Words, organization: Organization, index: Index) -> bool:
    """ "Department of Natural Resources" is an alias of Louisiana's, but every state has one."""
    normalizer = index.normalizer
    full = normalizer.without_country(normalizer.words(organization.name), organization.country)
    return set(words) < set(full) and not normalizer.is_generic(full)


def is_short(words: Sequence[str]) -> bool:
    """Three letters are the name of many companies: PTC Therapeutics is not PTC's."""
    return len("".join(words)) <= _LONGEST_INITIALS


def is_part_of_other_names(words: Words, organization: Organization, index: Index) -> bool:
    """Reordered, "Washington University" is Seattle's; as written, it begins the name of the one in St. Louis."""
    if "university" not in words or words == index.normalizer.words(organization.name):
        return False
    others = (index.organizations[name.organization_id] for name in index.containing(words, organization.country))
    return any(
        "education" in other.types and other.id != organization.id and organization.id not in other.parents
        for other in others
    )


def is_misspelling(ours: str, theirs: str, index: Index) -> bool:
    """One letter is off in a common word. In a proper name one letter decides: Hanyang is not Anyang."""
    if min(len(ours), len(theirs)) < _SHORTEST_MISSPELLING or OSA.distance(ours, theirs) > 1:
        return False
    common = index.normalizer.common
    rare, usual = sorted((ours, theirs), key=common.__contains__)
    return usual in common and rare not in common and index.frequency(rare) <= _MISSPELLING_FREQUENCY


def is_slip(ours: str, theirs: str, shared: list[str], has_its_acronym: bool, index: Index) -> bool:
    """Our word is in nobody's name and one letter from theirs. Its length, or the acronym, vouches for it."""
    if index.frequency(ours) or OSA.distance(ours, theirs) > 1:
        return False
    return len(shared) > 1 if has_its_acronym and len(ours) < _LONG_WORD else bool(shared) and len(ours) >= _LONG_WORD


def is_inflection(ours: str, theirs: str, shared: list[str], index: Index) -> bool:
    """Only a final "s" differs, and another proper word agrees: Åke Wiberg's fund, but not Simon's and Simons's."""
    return (ours == theirs + "s" or theirs == ours + "s") and not index.normalizer.common.issuperset(shared)


def compare(
    ours: Words, theirs: Words, organization: Organization, acronyms: frozenset[str], index: Index
) -> Comparison:
    """Score two names by the weight of the words they share. A word that matters and differs keeps it below 95."""
    shared = [word for word in ours if word in theirs]
    only_ours = [word for word in ours if word not in theirs]
    only_theirs = [word for word in theirs if word not in ours]
    weights = index.weights
    agreement, near = sum([weights[word] for word in shared]), 0.0
    for our_word in only_ours[:]:
        for their_word in only_theirs:
            if our_word[0] == their_word[0] and look_alike(our_word, their_word):
                weight = min(weights[our_word], weights[their_word])
                if (
                    is_misspelling(our_word, their_word, index)
                    or is_inflection(our_word, their_word, shared, index)
                    or is_slip(our_word, their_word, shared, shares_acronym(acronyms, organization), index)
                ):
                    only_ours.remove(our_word)
                    only_theirs.remove(their_word)
                    agreement += weight
                else:
                    near += _NEAR_WORD_CREDIT * weight
                break
    if agreement and not (only_ours and only_theirs):
        longer, added = (ours, only_ours) if only_ours else (theirs, only_theirs)
        if _adds_nothing(added, longer, shared, organization, acronyms, index):
            return Comparison(CONFIDENT)
    total = 2 * agreement + sum([weights[word] for word in only_ours + only_theirs])
    score = round((CONFIDENT - 1) * 2 * (agreement + near) / total)
    return Comparison(min(score, CONFIDENT - 1), tuple(only_ours), tuple(only_theirs))


def look_alike(ours: str, theirs: str) -> bool:
    return len(ours) > 4 and (
        ours[:6] == theirs[:6] or OSA.distance(ours, theirs, score_cutoff=2) <= 1 + (len(ours) > 8)
    )


def _adds_nothing(
    added: list[str],
    longer: Words,
    shared: list[str],
    organization: Organization,
    acronyms: frozenset[str],
    index: Index,
) -> bool:
    """The longer name adds only what leaves the body the same: its country, its acronym, a trade word."""
    normalizer = index.normalizer
    kept = normalizer.without_country(longer, organization.country)
    spare = acronyms.union(map(acronym_key, organization.acronyms))
    added = [word for word in added if word in kept and word not in spare]
    if not added:
        return True
    if normalizer.common.issuperset(shared):
        return False
    is_initial = len(added) == 1 and (added[0] == "jr" or (len(added[0]) == 1 and added[0] in ascii_lowercase))
    if is_initial and added[0] not in (longer[0], longer[-1]) and len(set(shared) - normalizer.common) > 1:
        return True
    if added == ["government"] and "department" in shared:
        return True
    if "company" in organization.types and normalizer.vocabulary.trade.issuperset(added):
        return not is_short(shared)
    # The acronym vouches for one common word, as in "Commercial Aircraft (Corporation) of China", COMAC.
    return len(added) == 1 and added[0] in normalizer.common and shares_acronym(acronyms, organization)
