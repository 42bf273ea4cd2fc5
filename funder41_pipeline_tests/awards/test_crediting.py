import pytest
from msgspec import structs

from funder41_pipeline.awards.crediting import Creditor
from funder41_pipeline.awards.reader import Reader
from funder41_pipeline.matching import decided
from funder41_pipeline.matching.cascade import Matcher
from funder41_pipeline.records import Decision
from funder41_pipeline.sources.references.rules import read_formats
from funder41_pipeline_tests.matching.world import build_index, code_of, match, record

BODIES = {
    "NSF": record("National Science Foundation", id="021nxhr62"),
    "DMR": record("Division of Materials Research", parents=("021nxhr62",)),
    "NIH": record("National Institutes of Health", id="01cwqze88"),
    "NIGMS": record("National Institute of General Medical Sciences", id="04q48ey07", parents=("01cwqze88",)),
    "NIDCR": record("National Institute of Dental Research", id="004a2wv92", parents=("01cwqze88",)),
    "DOE": record("United States Department of Energy", id="01bj3aw27"),
    "DOD": record("United States Department of Defense", id="0447fe631"),
    "CDC": record("Centers for Disease Control and Prevention", id="042twtr12"),
    "GATES": record("Gates Foundation", id="0456r8d26"),
    "STFC": record("Science and Technology Facilities Council", "GB", id="057g20z61"),
    "ANID": record("Agencia Nacional de Investigación y Desarrollo", "CL", id="02ap3w078"),
    "AEI": record("Agencia Estatal de Investigación", "ES", id="003x0zc53"),
    "EC": record("European Commission", "BE", id="00k4n6c32"),
    "ERC": record("European Research Council", "BE", id="0472cxd90", parents=("00k4n6c32",)),
    "OAK": record("Oakhurst Trust", acronyms=("OAKT",)),
    "ELM": record("Elmfield Fund"),
    "ASH": record("Ashgrove Society"),
}
NCI = record("National Cancer Institute", id="040gcmg81", parents=("01cwqze88",))
INDEX = build_index(BODIES.values(), without_rows=[NCI])
NAMES = {code_of(body): name for name, body in BODIES.items()} | {"": ""}
READER = Reader(read_formats())


def credits(listed, decisions=None):
    matches = []
    for name in listed:
        body, code = BODIES[name], (decisions or {}).get(name)
        found = structs.replace(match(INDEX, body.name, body.country, ror_id=body.id), openalex_id=name)
        matches.append(decided.apply(code and Decision(name, body.name, code), found, INDEX))
    return Creditor(READER, Matcher(INDEX), matches).credit(listed)


def first(listed, decisions=None):
    credit = credits(listed, decisions)[0]
    assert credit.reason.endswith(".")
    return " ".join(filter(None, (credit.status, NAMES[credit.funder_code], credit.grant_id)))


CASES = {
    "the funder's own format": ({"NSF": ["2198734"]}, "ok NSF 2198734"),
    "a unit's number is the issuer's": ({"DMR": ["DMR 2198734"]}, "ok NSF 2198734"),
    "an issuer that the home lacks": ({"STFC": ["DE-SC0098723"]}, "moved DOE DE-SC0098723"),
    "an issuer that the index lacks": ({"STFC": ["ANR-10-IDEX-0987"]}, "moved ANR-10-IDEX-0987"),
    "an institute's row": ({"NIH": ["5R01GM098723-02"]}, "ok NIGMS GM098723"),
    "an institute without one": ({"NIH": ["P30 CA098723"]}, "ok NIH CA098723"),
    "the dental institute, not energy": ({"DOE": ["DE098723"], "NIH": []}, "moved NIDCR DE098723"),
    "the Army's, not the cancer institute's": ({"DOD": ["CA179872"], "NIH": []}, "ok DOD CA179872"),
    "written as NIH does": ({"NIH": ["5R01CE009872"]}, "moved CDC CE009872"),
    "a co-funder": ({"EC": ["PID2020-198723GB-I00"]}, "moved AEI PID2020-198723"),
    "the more exact of two kin": ({"EC": ["798723"], "ERC": ["798723"]}, "ok ERC 798723"),
    "a shared format, under one of its issuers": ({"GATES": ["OPP1198723"], "NSF": []}, "ok GATES OPP1198723"),
    "a shared format, with one on the work": ({"OAK": ["OPP-1198723"], "NSF": []}, "moved NSF 1198723"),
    "a shared format, with neither": ({"OAK": ["OPP-1198723"]}, "doubtful OPP-1198723"),
    "any other plausible number": ({"OAK": ["Grant no. xy–2019/07"], "NSF": []}, "ok OAK XY-2019/07"),
    "the funder's acronym is no part of it": ({"OAK": ["OAKT 98723"]}, "ok OAK 98723"),
    "bare digits may be anybody's": ({"OAK": ["2198734"], "NSF": []}, "ok OAK 2198734"),
    "bare digits that the work spells out": ({"OAK": ["2198734"], "NSF": ["DMR-2198734"]}, "moved NSF 2198734"),
    "bare digits also under their issuer": ({"OAK": ["2198734"], "NSF": ["2198734"]}, "moved NSF 2198734"),
    "bare digits that cannot be the funder's": ({"NIH": ["2198734"], "NSF": []}, "moved NSF 2198734"),
    "bare digits in two funders' formats": ({"NSF": ["1190987"], "ANID": ["1190987"]}, "doubtful 1190987"),
    "bare digits under two funders": ({"OAK": ["98723"], "ELM": ["98723"]}, "doubtful 98723"),
    "a joint call": ({"OAK": ["JC-987"], "ELM": ["JC-987"]}, "ok OAK JC-987"),
    "hung on every funder": ({"OAK": ["JC-987"], "ELM": ["JC-987"], "ASH": ["JC-987"]}, "doubtful JC-987"),
    "a form that the funder never uses": ({"NSF": ["XY-2019/07"]}, "doubtful XY-2019/07"),
    "a last digit lost": ({"STFC": ["ST/M09872"]}, "doubtful ST/M09872"),
    "a last digit found": ({"NIH": ["GM19872", "R01 GM198723"]}, "ok NIGMS GM198723"),
    "an old, short serial": ({"NIH": ["GM19872"]}, "ok NIGMS GM019872"),
    "a fragment": ({"DOE": ["DE-AC02", "DE-AC02-05CH98723"]}, "not_an_award"),
    "another issuer's fragment": ({"OAK": ["ANR-10-IDEX"]}, "not_an_award"),
    "a scheme": ({"NSF": ["CAREER"]}, "not_an_award"),
}


@pytest.mark.parametrize(("listed", "expected"), CASES.values(), ids=CASES)
def test_a_number_goes_to_its_issuer(listed, expected):
    assert first(listed) == expected


def test_a_cell_gives_each_grant_once():
    found = credits({"NSF": ["DMR-2198734 (2198734), R01 GM098723, 2018-2022"]})
    assert [(one.status, one.grant_id) for one in found] == [("ok", "2198734"), ("moved", "GM098723")]


@pytest.mark.parametrize(
    ("listed", "decisions", "expected"),
    [
        ({"NSF": ["DMR-2198734"]}, {"NSF": "none"}, "ok 2198734"),
        ({"OAK": ["DMR-2198734"], "NSF": []}, {"NSF": code_of(BODIES["ELM"])}, "moved ELM 2198734"),
        ({"DMR": ["DMR-2198734"]}, {"DMR": code_of(BODIES["DMR"])}, "ok DMR 2198734"),
        ({"OAK": ["DMR-2198734"]}, {"OAK": code_of(BODIES["ELM"])}, "moved NSF 2198734"),
        ({"OAK": ["XY-987"]}, {"OAK": code_of(BODIES["ELM"])}, "ok ELM XY-987"),
        ({"NIH": ["R01CA098723"]}, {"NIH": code_of(BODIES["ELM"])}, "ok ELM CA098723"),
        ({"NIGMS": ["R01GM098723"]}, {"NIGMS": "none"}, "ok GM098723"),
        ({"NIH": ["R01GM098723"], "NIGMS": []}, {"NIGMS": "none"}, "ok NIH GM098723"),
    ],
)
def test_decisions_on_funders_hold_for_their_grants(listed, decisions, expected):
    assert first(listed, decisions) == expected
