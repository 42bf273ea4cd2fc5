"""When an acronym in an acknowledgement is not the body that ROR lists under it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from funder41_pipeline.funders import lineage
from funder41_pipeline.funders.index import Index
from funder41_pipeline.funders.names import acronym_key
from funder41_pipeline.records import Organization
from funder41_pipeline.text.funder_names import Resolved
from funder41_pipeline.text.statements.parts import Part
from funder41_pipeline.text.statements.statement import Cue, Sort

_DEFINITION = re.compile(r"(?<=[^\W\d]{2}) ?[(\[]([A-Z][A-Za-z]{1,9})(?:[)\],;]|$)")
_NEXT_WORD = re.compile(r" ([a-z]{4,})\b")
_PROJECTS = re.compile(r"\b[Pp]rojects?\b")
# What stands in this many names is a word of some language.
_NAMES_OF_A_WORD = 30
_SHARE_OF_A_LIKE_NAME = 0.7


def heed_definitions(names: Sequence[Part], index: Index) -> None:
    """An acronym in brackets after a name means that name throughout, whoever else bears it."""
    defined = {key: meant for part in reversed(names) for key, meant in _definitions(part, index)}
    for part in names if defined else ():
        written = {acronym_key(text): text for text in (part.piece.text, *(body.token for body in part.bodies))}
        part.bodies = [body for body in part.bodies if acronym_key(body.token) not in defined]
        part.bodies += (replace(body, token=text) for key, text in written.items() for body in defined.get(key, ()))
        part.bearers = [body for body in part.bearers if acronym_key(body.token) not in defined]


def _definitions(part: Part, index: Index) -> Iterator[tuple[str, list[Resolved]]]:
    """Each acronym that the part defines, with the body that it then means, or with none."""
    for found in _DEFINITION.finditer(part.piece.text):
        key, name = acronym_key(found[1]), part.piece.text[: found.start()]
        in_full = [body for body in part.bodies if acronym_key(body.token) != key]
        by_acronym = [body for body in part.bodies if acronym_key(body.token) == key]
        is_spelled_out = "".join(word[0] for word in re.findall(r"[A-Z]\w*", name)).lower().endswith(key)
        if bearers := [body for body in in_full if key in map(acronym_key, body.organization.acronyms)]:
            yield key, bearers[:1]
        elif is_spelled_out and (in_full or not any(_may_be_called(name, body, index) for body in by_acronym)):
            yield key, in_full[-1:]
    for body in part.bodies:
        if (term := _term_before(body.token, part)) and not _may_be_called(term, body, index):
            yield acronym_key(body.token), []


def _term_before(acronym: str, part: Part) -> str:
    """The words in small letters that the acronym shortens in brackets: "nephrogenic systemic fibrosis (NSF)"."""
    if not (acronym.isalpha() and acronym.isupper()):
        return ""
    words = "[ -]".join(f"{letter}[a-z]+" for letter in acronym.lower())
    found = re.search(rf"\b({words}) \({acronym}\)", part.setting.sentence.text)
    return found[1] if found else ""


def _may_be_called(name: str, body: Resolved, index: Index) -> bool:
    """The name is much like one of the body's. Of an acronym's only bearer, one word in common is enough."""
    words = set(index.normalizer.words(name))
    shares = (len(words.intersection(own)) / len(own) for own in _names(body.organization, index))
    return max(shares, default=0) > (0 if body.is_token_unique else _SHARE_OF_A_LIKE_NAME)


def _names(organization: Organization, index: Index) -> Iterator[tuple[str, ...]]:
    return filter(None, map(index.normalizer.words, organization.names))


def drop_other_senses(names: Sequence[Part], index: Index) -> None:
    """A little-known acronym may be a plain word, a method, or the name of another funder's scheme or project."""
    lists_projects = False
    for before, part in zip([None, *names], names, strict=False):
        is_in_list = before is not None and before.setting.sentence is part.setting.sentence and _goes_on(part)
        lists_projects = lists_projects and is_in_list
        for body in [body for body in part.bodies if body.is_by_acronym and not body.is_well_known]:
            if lists_projects or _is_a_word(body, index) or _is_a_scheme(body, part, index) or _is_a_method(body, part):
                part.bodies.remove(body)
        part.bodies = [body for body in part.bodies if not _is_a_project(body, part, names)]
        lists_projects |= bool(_PROJECTS.search(part.piece.text)) and any(body.is_well_known for body in part.bodies)


def _goes_on(part: Part) -> bool:
    """It is the next item after a name with its number in brackets, and has its own in brackets too."""
    before, after = part.setting.neighbour(-1), part.setting.neighbour(1)
    return bool(before and after and before.number and after.number and min(before.depth, after.depth) > 0)


def _is_a_word(body: Resolved, index: Index) -> bool:
    """ "CARE" and "SMART". A body with several funder ids is known well enough: "CAS", "MIT"."""
    return index.frequency(acronym_key(body.token)) >= _NAMES_OF_A_WORD and len(body.organization.crossref_ids) < 2


def _is_a_scheme(body: Resolved, part: Part, index: Index) -> bool:
    """It follows a well-known funder that its bearer does not belong to: "Wellcome ISSF", "EU project ALMA"."""
    for funder in (funder for funder in part.bodies if funder.is_well_known):
        if re.search(rf"{re.escape(funder.token)} (?:[Pp]rojects? )?{re.escape(body.token)}", part.piece.text):
            return funder.organization.id not in lineage.ancestor_ids(body.organization, index)
    return False


def _is_a_project(body: Resolved, part: Part, names: Sequence[Part]) -> bool:
    """Its funder and number follow it in brackets: "the project DeepBlue (H2020 898721)"."""
    text, start = part.setting.sentence.text, part.piece.start
    if body.is_well_known or not _PROJECTS.search(text, 0, part.piece.end):
        return False
    brackets = re.compile(rf"{re.escape(body.token.replace(' ', ''))} \((\w+) \w*\d").search(text, start)
    funders = (funder for name in names for funder in name.bodies if funder.is_well_known)
    return bool(brackets and any(brackets[1] in funder.token for funder in funders))


def _is_a_method(body: Resolved, part: Part) -> bool:
    """It only describes the noun after it, in a sentence that has not come to money: "DFT calculations"."""
    setting = part.setting
    if setting.is_listed or setting.is_money_before or (at := part.piece.text.find(body.token)) < 0:
        return False
    noun = _NEXT_WORD.match(setting.sentence.text, part.piece.start + at + len(body.token))
    following = setting.neighbour(1)
    if noun and following and following.start == noun.start(1):
        return following.sort == Sort.CUE and following.cue == Cue.HELP
    return bool(noun) and not _PROJECTS.search(part.piece.text) and "program" not in part.piece.text
