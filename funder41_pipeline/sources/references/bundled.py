"""The data that ships with the package, read into what matching needs."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import pycountry

from funder41_pipeline.funders.names import Normalizer, Vocabulary
from funder41_pipeline.text.statements.statement import Language

PACKAGE = Path(__file__).parents[2]
# A wheel holds resources/ inside the package; a checkout holds it beside the package.
RESOURCES = PACKAGE / "resources" if (PACKAGE / "resources").is_dir() else PACKAGE.parent / "resources"


@cache
def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((RESOURCES / name).read_text(encoding="utf-8"))


@cache
def normalizer() -> Normalizer:
    lists, countries = dict(_read("vocabulary.toml")), _read("countries.toml")
    same_words, cut_words = (
        {word: reading for reading, words in lists.pop(table).items() for word in words.split()}
        for table in ("same_words", "cut_words")
    )
    names = {code: list(country["names"]) for code, country in countries.items()}
    for country in pycountry.countries:
        names[country.alpha_2] += [getattr(country, kind, country.name) for kind in ("name", "official_name")]
    return Normalizer(
        Vocabulary(
            **{name: frozenset(words.split()) for name, words in lists.items()},
            same_words=same_words,
            cut_words=cut_words,
            country_names=names,
            country_adjectives={code: country.get("adjectives", []) for code, country in countries.items()},
        )
    )


@cache
def _country_codes() -> dict[str, str]:
    codes = {str(country["geonames_id"]): code for code, country in _read("countries.toml").items()}
    codes |= {code: code for code in codes.values()}
    return codes | {country.alpha_3: country.alpha_2 for country in pycountry.countries}


def country_code(text: str) -> str:
    """The two-letter code for an ISO code, a GeoNames id or a country's name; else an empty string."""
    return _country_codes().get(text.strip().upper()) or normalizer().country_called(normalizer().words(text))


def country_name(code: str) -> str:
    return str(_read("countries.toml")[code]["names"][0]) if code in _read("countries.toml") else code


def region_codes() -> list[tuple[str, str, str]]:
    """Code, name and country of the states that addresses abbreviate: MA, Massachusetts, US."""
    regions = _read("regions.toml")
    return [(code, name, country) for country in regions for code, name in regions[country].items()]


def language() -> Language:
    statements = _read("statements.toml")
    cues, prose, plain_statement, links = (statements[name] for name in ("cues", "prose", "plain_statement", "links"))
    return Language(cues, prose.split(), plain_statement, links, _read("well_known.toml"))


def weights() -> dict[str, dict[str, float]]:
    """For each question, the weight of each clue."""
    return _read("weights.toml")
