"""Programme rules and award formats, from the bundled files and the user's own."""

import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import TypeVar

import msgspec

from funder41_pipeline.awards.numbers.formats import Format, Patterns
from funder41_pipeline.awards.numbers.reader import Reader
from funder41_pipeline.errors import InputError
from funder41_pipeline.funders.rules import PLACE, Rule
from funder41_pipeline.records import is_ror_id, parse_ror_id
from funder41_pipeline.sources.files.encoding import decode
from funder41_pipeline.sources.files.tables import read_file
from funder41_pipeline.sources.references import bundled

_PROGRAMMES = bundled.RESOURCES / "programmes.toml"
_FORMATS = bundled.RESOURCES / "award_formats.toml"

Item = TypeVar("Item", Rule, Format)


class _RuleFile(msgspec.Struct, forbid_unknown_fields=True):
    rule: list[Rule] = []
    format: list[Format] = []


def read_rules(own_file: Path | None = None) -> list[Rule]:
    """The user's rules, then the bundled ones whose ids they do not take."""
    own = _checked("rule", _read(own_file).rule, own_file, _fault, _PROGRAMMES)
    return _merged("rule", own, own_file, _bundled(_PROGRAMMES).rule)


def read_formats(own_file: Path | None = None) -> list[Format]:
    """The user's formats, then the bundled ones whose ids they do not take."""
    own = _checked("format", _read(own_file).format, own_file, format_fault, _FORMATS)
    return _merged("format", list(map(_as_users, own)), own_file, _bundled(_FORMATS).format)


def _read(path: Path | None) -> _RuleFile:
    if not (path and path.exists() and path.stat().st_size):
        return _RuleFile()
    try:
        text = decode(read_file(path), str(path), save_as="UTF-8 in a text editor")
        return msgspec.convert(tomllib.loads(text), _RuleFile)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise InputError(f"{path} is not a valid rules file ({error}): mend it; {_PROGRAMMES} has examples.") from None


_bundled = cache(_read)


def _checked(
    kind: str, items: list[Item], path: Path | None, fault_of: Callable[[Item], str], examples: Path
) -> list[Item]:
    ids = [item.id for item in items]
    for item in items:
        if fault := f"has the id of another {kind}" if ids.count(item.id) > 1 else item.enabled and fault_of(item):
            raise InputError(f"The {kind} “{item.id}” in {path} {fault}: mend it; {examples} has examples.")
    return items


def _merged(kind: str, own: list[Item], own_file: Path | None, shipped: list[Item]) -> list[Item]:
    taken, known = {item.id for item in own}, [item.id for item in shipped]
    for item in own:
        is_bare = not (item.enabled or (item.phrases if isinstance(item, Rule) else item.pattern))
        if is_bare and item.id not in known:
            nearest = ", ".join(get_close_matches(item.id, known, 12, 0))
            raise InputError(f"{own_file} switches off “{item.id}”, which is not a {kind}: use one of {nearest}.")
    return own + [item for item in shipped if item.id not in taken]


def _as_users(form: Format) -> Format:
    units = {letters.upper(): parse_ror_id(ror_id) for letters, ror_id in form.units.items()}
    also = tuple(map(parse_ror_id, form.also))
    return msgspec.structs.replace(form, issuer=parse_ror_id(form.issuer), also=also, units=units, wins=True)


def format_fault(form: Format) -> str:
    if not (form.issuer and form.pattern and form.examples):
        return "needs an issuer, a pattern and an example"
    if unknown := [body for body in (form.issuer, *form.also, *form.units.values()) if not is_ror_id(body)]:
        return f"names a body by “{unknown[0]}”, which is not a ROR id, or is a mistyped one"
    try:
        Patterns([form])
    except ValueError as error:
        return f"has a pattern that cannot be used ({error})"
    reader = Reader([form])
    for example, wanted in form.examples.items():
        found = [reading.grant_id for number in reader.read(example) for reading in number.readings]
        if found != [wanted] or not wanted:
            result = " and ".join(f"“{reading}”" for reading in found) or "nothing"
            return f"reads its example “{example}” as {result}, not “{wanted}”"
    return ""


def _fault(rule: Rule) -> str:
    body = rule.body
    if not (rule.reason and rule.phrases and body):
        return "needs a reason, phrases and a body"
    if not all(map(bundled.normalizer().all_words, (*rule.phrases, *rule.unless, *rule.places))):
        return "has a phrase with no words to match"
    if body.ror and not parse_ror_id(body.ror):
        return f"names its body by “{body.ror}”, which is not a ROR id"
    if not (body.ror or body.names):
        return "must name its body by ror, or by names and country"
    if any(PLACE in name for name in body.names) and not rule.places:
        return f"uses {PLACE} but lists no places"
    unknown = [code for code in (*rule.countries, body.country) if code and bundled.country_code(code) != code]
    return f"has the country “{unknown[0]}”, which is not an ISO code such as GB or US" if unknown else ""
