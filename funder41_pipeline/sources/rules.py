"""Programme rules from the bundled file and the user's own."""

import tomllib
from pathlib import Path

import msgspec

from funder41_pipeline.errors import InputError
from funder41_pipeline.matching.rules import PLACE, Rule
from funder41_pipeline.records import parse_ror_id
from funder41_pipeline.sources import bundled
from funder41_pipeline.sources.encoding import decode
from funder41_pipeline.sources.tables import read_file

_BUNDLED = bundled.RESOURCES / "programmes.toml"


class _RuleFile(msgspec.Struct, forbid_unknown_fields=True):
    rule: list[Rule] = []


def read_rules(own_file: Path | None = None) -> list[Rule]:
    """The user's rules, then the bundled ones whose ids they do not take."""
    own = _read(own_file) if own_file and own_file.exists() and own_file.stat().st_size else []
    taken, shipped = {rule.id for rule in own}, {rule.id: rule for rule in _read(_BUNDLED)}
    if unknown := [rule.id for rule in own if not (rule.enabled or rule.phrases or rule.id in shipped)]:
        raise InputError(
            f"{own_file} switches off “{unknown[0]}”, which is not a rule: use one of {', '.join(shipped)}."
        )
    return own + [rule for rule in shipped.values() if rule.id not in taken]


def _read(path: Path) -> list[Rule]:
    try:
        rules = msgspec.convert(tomllib.loads(decode(read_file(path), str(path))), _RuleFile).rule
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise InputError(f"{path} is not a valid rules file ({error}): mend it; {_BUNDLED} has examples.") from None
    ids = [rule.id for rule in rules]
    for rule in rules:
        if fault := "has the id of another rule" if ids.count(rule.id) > 1 else _fault(rule):
            raise InputError(f"The rule “{rule.id}” in {path} {fault}: mend it; {_BUNDLED} has examples.")
    return rules


def _fault(rule: Rule) -> str:
    if not rule.enabled:
        return ""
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
