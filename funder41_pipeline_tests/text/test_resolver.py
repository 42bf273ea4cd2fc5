import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funder41_pipeline.commands.resolving import new_resolver
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.text.mentions import MOST_MENTIONS
from funder41_pipeline.text.weighing import Kind
from funder41_pipeline_tests.funders.world import build_index, record


def university(id, name, country, city, **fields):
    return record(name, country, id=id, city=city, types=("education",), **fields)


def funder(id, name, acronym, crossref_id, **fields):
    return record(name, id=id, acronyms=(acronym,), crossref_ids=(crossref_id,), types=("funder",), **fields)


RECORDS = [
    university("boston", "Northeastern University", "US", "Boston", region="Massachusetts"),
    university("shenyang", "Northeastern University", "CN", "Shenyang"),
    university("yale", "Yale University", "US", "New Haven"),
    university("medical", "Yale School of Medicine", "US", "New Haven", status="withdrawn", successors=("yale",)),
    university("montreal", "Université de Montréal", "CA", "Montreal"),
    university("davis", "University of California, Davis", "US", "Davis"),
    university(
        "usc", "University of Southern California", "US", "Los Angeles", labels=("Universidad del Sur de California",)
    ),
    university("seoul", "Seoul National University", "KR", "Seoul", labels=("서울대학교",)),
    university("unam", "National Autonomous University", "MX", "Mexico City", acronyms=("UNAM",)),
    record("Wellcome Trust", "GB", id="wellcome", types=("funder",)),
    funder("nsf", "National Science Foundation", "NSF", "100000001"),
    funder("nih", "National Institutes of Health", "NIH", "100000002"),
    funder("nigms", "National Institute of General Medical Sciences", "NIGMS", "100000057", parents=("nih",)),
    record("Clinical Center", id="clinic", parents=("nih",)),
    record("Clinical Center", "RS"),
    record("Marie Curie", "GB", id="charity", types=("funder",)),
    record("European Union", "BE", id="union", types=("funder",)),
    record("Government of Poland", "PL", id="government", types=("funder",)),
    record("Kestrel Optics", id="kestrel", types=("company",)),
    record("Nordic Polar Science Trust", "NO", types=("funder",)),
    record("Save Our Seas Foundation", "CH", id="seas", types=("funder",)),
    record("Wysing Arts Centre", "GB", id="wysing"),
    record("Ministry of Land, Transport and Maritime Affairs", "KR", id="land", crossref_ids=("7", "8", "9")),
    record("National Agency for Promotion", "AR", aliases=("Agencia",), crossref_ids=("4", "5", "6")),
    record("Simons Foundation", id="simons", acronyms=("SF",), types=("funder",)),
    record("Flatiron Institute", aliases=("SF",), parents=("simons",)),
    record("Japan Society for the Promotion of Science", "JP", id="jsps"),
    record("European Commission", "BE", id="commission", parents=("union",), types=("funder",)),
    *(record("Ministry of Health", country, id=f"health {country}", types=("funder",)) for country in ("PL", "NZ")),
]
NIH_WORDING = (
    "Research reported in this publication was supported by the National Institute of General Medical Sciences "
    "of the National Institutes of Health under Award Number R35GM118096."
)
RESOLVER = new_resolver(Matcher(build_index(RECORDS, other_rows=[("RFF", "Rice Family Foundation")]), read_rules()))


def ids(text, kind):
    return [found.organization.id for found in RESOLVER.answer(text, kind).found]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        pytest.param("School of Metallurgy, Northeastern University, Shenyang, China", ["shenyang"], id="city"),
        pytest.param("Northeastern Univ., MA 02115", ["boston"], id="state code"),
        pytest.param("Northeastern University", [], id="namesakes with no place"),
        pytest.param("<sup>2</sup>Universit&amp;#xE9; de Montr&eacute;al, Canada", ["montreal"], id="markup"),
        pytest.param("UniversitÃ© de MontrÃ©al", ["montreal"], id="mangled accents"),
        pytest.param("1Yale University 2Université de Montréal", ["yale", "montreal"], id="several, with marks"),
        pytest.param("Yale School of Medicine, New Haven", ["yale"], id="withdrawn"),
        pytest.param("Univ. of California, One Shields Ave, Davis", ["davis"], id="campus further on"),
        pytest.param("University of California", [], id="a direction is not a stop word"),
        pytest.param("서울대학교 물리천문학부", ["seoul"], id="no spaces"),
        pytest.param("Facultad de Ciencias, UNAM, México", ["unam"], id="acronym with its country"),
        pytest.param("Independent scholar, Boston, USA", [], id="only a place"),
        pytest.param("12 Yale University Road, New Haven", [], id="a street"),
        pytest.param("", [], id="empty"),
    ],
)
def test_affiliations(text, expected):
    assert ids(text, Kind.AFFILIATION) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        pytest.param("This work was supported by the Wellcome Trust (grant 098051/Z/12)", ["wellcome"], id="padding"),
        pytest.param("Simons Foundation and Wellcome Trust", ["simons", "wellcome"], id="several"),
        pytest.param("Polish Ministry of Health", ["health PL"], id="country as adjective"),
        pytest.param("NIH and NSF", ["nih", "nsf"], id="acronyms in a list"),
        pytest.param("NIGMS NIH", ["nigms"], id="a unit with its parent, as PubMed writes it"),
        pytest.param("Nordic Science Trust", [], id="a word missing from the middle"),
        pytest.param("10.13039/100000001", ["nsf"], id="an id"),
        pytest.param("the Ministry of Health", [], id="generic"),
        pytest.param("Horizon 2020 research and innovation programme", ["commission"], id="programme"),
        pytest.param("European Union's Horizon 2020", ["commission"], id="programme beside its body's parent"),
        pytest.param("FP7 People: Marie Curie Actions", ["commission"], id="a name inside a programme's"),
        pytest.param("National Institutes of Health, Clinical Center", ["clinic"], id="a vague unit with its parent"),
        pytest.param("NSF of China", [], id="an acronym of another country"),
        pytest.param("Polish Ministry of Health, Government of Poland", ["health PL"], id="a government as address"),
        pytest.param("Supported by Kestrel Optics (grant 7)", ["kestrel"], id="a body with no funder id"),
        pytest.param(NIH_WORDING, ["nigms"], id="a unit of its parent, in a sentence"),
        pytest.param("NSF Graduate Research Fellowship", ["nsf"], id="a scheme after its funder"),
        pytest.param("Funded by MCIN/10.13039/100000001 and others", ["nsf"], id="an id in a sentence"),
        pytest.param(
            "Simons Foundation (SF) and Wellcome Trust", ["simons", "wellcome"], id="an acronym is its name's"
        ),
        pytest.param("Wellcome Trust, UK; Simons Foundation", ["wellcome", "simons"], id="another's address"),
        pytest.param("NSF and the Wellcome Trust", ["nsf", "wellcome"], id="a list is not one near name"),
        pytest.param("Horizon 2020; KAKENHI", ["commission", "jsps"], id="two programmes"),
        pytest.param("save our seas foundation grant", ["seas"], id="words of prose in a name typed in small letters"),
        pytest.param("Wysing Arts Centre, United Kingdom", ["wysing"], id="an obscure body with its country"),
        pytest.param("Wysing Arts Centre, Poland", [], id="an obscure body with another country"),
        pytest.param("Innovation Fund of Wysing Arts Centre", ["wysing"], id="an obscure body after its scheme"),
        pytest.param("Friends of Wysing Arts Centre", [], id="an obscure body in another's name"),
        pytest.param("Ministry of Land, and Transport; Maritime Affairs", ["land"], id="one name that reads as a list"),
        pytest.param("Agency", [], id="a kind of body alone"),
        pytest.param("Rice Family Foundation", ["row RFF"], id="local row"),
    ],
)
def test_funders(text, expected):
    assert ids(text, Kind.FUNDER) == expected


def test_a_token_is_the_name_and_not_its_sentence():
    found = RESOLVER.answer("M.R. is supported by the Simons Foundation and the Wellcome Trust", Kind.FUNDER).found
    assert [body.token for body in found] == ["Simons Foundation", "Wellcome Trust"]


def test_a_long_text_sheds_its_vaguest_mentions_and_keeps_the_rest():
    text = "Ministry of Health, " * MOST_MENTIONS + "Yale University"
    assert len(RESOLVER.weigher.mentions(RESOLVER.weigher.scene(text), Kind.AFFILIATION)) <= MOST_MENTIONS
    assert ids(text, Kind.AFFILIATION) == ["yale"]


# Hypothesis also draws words from our source, and some of those are names.
@given(
    st.text(st.characters(exclude_characters=string.ascii_letters, exclude_categories=["Cs"])), st.sampled_from(Kind)
)
def test_noise_around_a_name_never_breaks_the_resolver(noise, kind):
    assert set(ids(f"{noise}, Yale University", kind)) <= {"yale"}


def test_a_state_code_is_read_with_the_rest_of_the_address():
    described = RESOLVER.weigher.gazetteer.describe(RESOLVER.weigher.scene("Boston, MA").places)
    assert [(name, countries) for name, _, countries, _ in described] == [("Boston", ["US"]), ("Massachusetts", ["US"])]


def test_a_generic_name_beside_a_body_of_a_namesakes_country_is_not_the_foreign_one():
    generic = "Department of Health and Human Services"
    known = {"types": ("funder",), "crossref_ids": ("1", "2", "3", "4")}
    records = [record(generic, "AU", id="abroad", **known), record("HHS Agency", aliases=(generic,))]
    resolver = new_resolver(Matcher(build_index([*records, record("Simons Foundation", id="simons", **known)])))
    alone, beside = (resolver.answer(text, Kind.FUNDER).found for text in (generic, f"Simons Foundation, {generic}"))
    assert [[body.organization.id for body in found] for found in (alone, beside)] == [["abroad"], ["simons"]]
