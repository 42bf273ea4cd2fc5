import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funder41_pipeline.commands.resolving import new_resolver
from funder41_pipeline.funders.cascade import Matcher
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline.text.funder_names import FunderNames
from funder41_pipeline.text.resolver import MAX_TEXT_LENGTH
from funder41_pipeline.text.weighing import Kind
from funder41_pipeline_tests.funders.world import build_index, code_of, record


def funder(name, country, acronym="", **fields):
    number = str(100_000_000 + len(name) * 1000 + sum(map(ord, name + country)))
    known = {"types": ("funder", "government"), "crossref_ids": (number,), "preferred_crossref_id": number}
    return record(name, country, acronyms=(acronym,) if acronym else (), **known | fields)


BODIES = {
    "NSF": funder("National Science Foundation", "US", "NSF", id="021nxhr62", crossref_ids=("100000001",)),
    "NSF-LK": funder("National Science Foundation", "LK", "NSF"),
    "NIH": funder("National Institutes of Health", "US", "NIH", id="01cwqze88"),
    "NCI": funder("National Cancer Institute", "US", "NCI", id="040gcmg81", parents=("01cwqze88",)),
    "NCI-MY": funder("National Cancer Institute", "MY", "NCI"),
    "DOI": funder("Department of the Interior", "US", "DOI"),
    "ONR": funder("Office of Naval Research", "US", "ONR", id="00rk2pe57"),
    "DFG": funder("Deutsche Forschungsgemeinschaft", "DE", "DFG", id="018mejw64"),
    "DONGFENG": record("Dongfeng Motor Group", "CN", acronyms=("DFG",), types=("company",)),
    "EC": funder("European Commission", "BE", "EC", id="00k4n6c32"),
    "ERC": funder("European Research Council", "BE", "ERC", id="0472cxd90", parents=("00k4n6c32",)),
    "MRC": funder("Medical Research Council", "GB", "MRC", id="03x94j517"),
    "WELLCOME": funder("Wellcome Trust", "GB", id="029chgv08"),
    "FWF": funder("Austrian Science Fund", "AT", "FWF", id="013tf3c58"),
    "FAPESP": funder("Fundação de Amparo à Pesquisa do Estado de São Paulo", "BR", "FAPESP", id="02ddkpn78"),
    "JSPS": funder("Japan Society for the Promotion of Science", "JP", "JSPS", id="00hhkn466"),
    "MELLON": funder("Andrew W. Mellon Foundation", "US", id="04jsh2530"),
    "OAK": funder("Oakhurst Trust", "GB"),
    "HEALTH-PL": funder("Ministry of Health", "PL"),
    "HEALTH-NZ": funder("Ministry of Health", "NZ"),
    "UKRI": funder("UK Research and Innovation", "GB", "UKRI", id="001aqnf71"),
    "VR": funder("Swedish Research Council", "SE", "VR", id="03zttf063"),
    # Each bears an acronym that mostly means something else, and is known well enough to be found by it.
    "TRANSPORT": funder("Department for Transport", "GB", "DFT", labels=tuple("abcdefghij")),
    "SEAFOOD": funder("Icelandic Seafood Standards Federation", "IS", "ISSF", labels=tuple("abcdefghij")),
    "CHIMIE": funder("Institut de Chimie", "FR", "INC", labels=tuple("abcdefghij")),
    "CHARITY": funder("Helpers of Perm Education", "RU", "HOPE", labels=tuple("abcdefghij")),
    "AMSTERDAM": record("Amsterdam UMC", "NL", types=("healthcare", "funder")),
    "TATRA": funder("Tatra Trust", "PL"),
    "KESTREL": record("Kestrel Optics", types=("company",)),
    "YALE": record("Yale University", types=("education",)),
    "SHEFFIELD": record("University of Sheffield", "GB", types=("education",)),
    "NORTHEASTERN": record("Northeastern University", types=("education",)),
    "NORTHEASTERN-CN": record("Northeastern University", "CN", types=("education",)),
}
MANY = [
    funder(f"{start}{middle}ford Hope Trust", "GB")
    for start in "BCDFGHKLMN"
    for middle in ("al", "en", "ir", "os", "um", "y", "ax")
]
NAMES = {body.id: name for name, body in BODIES.items()}
RESOLVER = new_resolver(Matcher(build_index([*BODIES.values(), *MANY]), read_rules()))


def found(text, country="", kind=Kind.FUNDER):
    return " ".join(NAMES[body.organization.id] for body in RESOLVER.answer(text, kind, country).found)


def awards(text):
    given = RESOLVER.answer(text, Kind.FUNDER).awards
    return [(award.number, award.grant_id, award.funder and NAMES[award.funder.organization.id]) for award in given]


FUNDERS = {
    "thanked": ("We thank Dr Ana Example (Yale University) for the mice. The work was funded by the NSF.", "NSF"),
    "thanked for money": ("We thank the Oakhurst Trust for financial support, and Kestrel Optics for advice.", "OAK"),
    "a supplier": ("Lenses were purchased from Kestrel Optics. Funding came from the Wellcome Trust.", "WELLCOME"),
    "a facility": ("Imaging was performed at Yale University, and was supported by the NIH.", "NIH"),
    "a denial": ("This work was not funded by the Wellcome Trust.", ""),
    "a denial after a funder": ("It was supported by the NSF, but not by the NIH.", "NSF"),
    "a denial after the name": ("The Oakhurst Trust did not fund this study.", ""),
    "a database as source": ("NATIONAL CANCER INSTITUTE [R01CA198723] Funding Source: NIH RePORTER", "NCI"),
    "no role, beside a payer": ("Kestrel Optics had no role in the study, which was paid for by the NIH.", "NIH"),
    "no interests": ("The authors declare funding from the Oakhurst Trust and no competing interests.", "OAK"),
    "a denial in French": ("Cette étude n'a reçu aucun financement de la Deutsche Forschungsgemeinschaft.", ""),
    "a country after the number": ("Supported by the National Cancer Institute (No. 98723) of Malaysia.", "NCI-MY"),
    "a country of the next item": ("Funded by the National Cancer Institute (98723), and Malaysia.", "NCI"),
    "in capitals": ("THIS WORK WAS SUPPORTED BY NIH.", "NIH"),
    "a disclaimer": ("Funded by the MRC. The views are not necessarily those of the Oakhurst Trust.", "MRC"),
    "no role": ("Funded by the Wellcome Trust, which had no role in the design.", "WELLCOME"),
    "interests": ("Competing interests: AB has received grants from Kestrel Optics and the NIH.", ""),
    "initials": ("MRC and DFG are funded by the Oakhurst Trust (grant to N.S.F.).", "OAK"),
    "boilerplate": (
        "Supported by the Wellcome Trust, DOI: https://doi.org/10.5555/x, under a CC BY licence.",
        "WELLCOME",
    ),
    "a bare list": ("Yale University; Kestrel Optics, NSF and Oakhurst Trust", "YALE KESTREL NSF OAK"),
    "repeated": ("National Science Foundation|National Science Foundation|NSF", "NSF"),
    "a parent as address": ("Funded by the National Cancer Institute of the National Institutes of Health.", "NCI"),
    "a parent that paid too": ("Funded by the National Cancer Institute and the NIH.", "NCI NIH"),
    "a parent with its own number": ("NIH (R01GM198723), NCI (P30CA098723)", "NIH NCI"),
    "a well-known acronym": ("DFG", "DFG"),
    "a well-known short name": ("Mellon Foundation", "MELLON"),
    "another country": ("National Cancer Institute, Malaysia", "NCI-MY"),
    "an acronym spelled out otherwise": ("Funded by the Eastern Rowing Club (ERC). We thank the ERC for a grant.", ""),
    "the other funders' country": ("Oakhurst Trust; Ministry of Health", "OAK"),
    "ids": ("https://ror.org/029chgv08; 018mejw64: 498712634; doi:10.13039/100000001", "WELLCOME DFG NSF"),
    "a grant's DOI": ("https://doi.org/10.55776/PAT9871223", "FWF"),
    "a number alone names nobody": ("This work was supported by R01CA198723.", ""),
    "a hyphen at a line's end": ("Supported by the Na- tional Science Founda-\ntion.", "NSF"),
    "a lost ligature": ("Supported by the O ce of Naval Research.", "ONR"),
    "accents set apart": ("Funda¸c˜ao de Amparo `a Pesquisa do Estado de S˜ao Paulo", "FAPESP"),
    "German": ("Die Studie wurde von der Deutschen Forschungsgemeinschaft gefördert.", "DFG"),
    "stocks of flies": ("We acknowledge the Oakhurst Trust for funding our fly stocks.", "OAK"),
    "stock in a firm": ("AB has had grants from the Oakhurst Trust and holds stock in Kestrel Optics.", ""),
    "a view to something": ("With a view to open access, we acknowledge funding from the Wellcome Trust.", "WELLCOME"),
    "a consultant at a hospital": ("Dr Lee, a consultant surgeon, had a grant from the Oakhurst Trust.", "OAK"),
    "a consultant to a firm": ("Dr Lee is a consultant to Kestrel Optics, with grants from the Oakhurst Trust.", ""),
    "interests run on": ("AB has had honoraria from Kestrel Optics. CD has received grants from the NIH.", ""),
    "a denial ends with its clause": ("No funding came from the NSF; the Oakhurst Trust gave us a grant.", "OAK"),
    "a denial ends at a but": ("AB had no funding from the NSF, but holds a grant from the Oakhurst Trust.", "OAK"),
    "an aside ends with its bracket": ("Funded by the NSF (approved by Yale University) and the NIH.", "NSF NIH"),
    "a recipient": ("Funded by NSF award DBI-1998712 to Yale University.", "NSF"),
    "recipients": ("Funded by NSF grants to Yale University and the University of Sheffield.", "NSF"),
    "a funder after a recipient": ("Funded by an NSF grant to Yale University and the Oakhurst Trust.", "NSF OAK"),
    "a recipient that receives": ("The Oakhurst Trust receives funding from the NSF.", "NSF"),
    "an approval that is granted": (
        "Funded by the NSF. Ethical approval was granted by Yale University (412/2019).",
        "NSF",
    ),
    "an acronym for a term": ("Work on nephrogenic systemic fibrosis (NSF) was funded by the NIH.", "NIH"),
    "an acronym for its name in small letters": ("Funded by the national science foundation (NSF).", "NSF"),
    "a recipient as subject": ("The Oakhurst Trust is funded by the NSF.", "NSF"),
    "thanks to a funder": ("We are grateful for financial support to the Oakhurst Trust.", "OAK"),
    "an ethics board": ("Funded by the NSF; ethics approval was given by Yale University (ref. 19-987).", "NSF"),
    "a data provider": ("Funded by the NSF, with data from the Oakhurst Trust.", "NSF"),
    "a judge of the proposal": ("Paid for by the MRC after the proposal had been selected by the ERC.", "MRC"),
    "a guarantee": ("Funded by UKRI through the Horizon Europe funding guarantee.", "UKRI"),
    "a little-known acronym": ("Funded by the DFT, the ISSF and the INC.", "TRANSPORT SEAFOOD CHIMIE"),
    "a legal form": ("FINE WIDGET TOOLS (EAST) INC", ""),
    "a common word": ("Funded by HOPE and the NSF.", "NSF"),
    "a method": ("We ran DFT calculations with a grant from the Oakhurst Trust.", "OAK"),
    "a scheme": ("This work was funded by the Wellcome ISSF.", "WELLCOME"),
    "projects of a funder": ("Funded by the ERC projects ISSF (798712) and DFT (798713).", "ERC"),
    "a sole bearer's acronym spelled out otherwise": ("Funded by the Internal Seed Support Fund (ISSF).", ""),
    "a project with its funder in brackets": ("Funded by the project DFT (DFG 498712346).", "DFG"),
    "an acronym further on is no project": ("Funded by the ERC project FOO (798712) and the DFT.", "ERC TRANSPORT"),
    "a university with a grant of its own": (
        "Funded by an NSF grant to the University of Sheffield and Yale University grant YU-987.",
        "NSF YALE",
    ),
    "three recipients": (
        "Funded by NSF grants to Kestrel Optics, the University of Sheffield and Yale University.",
        "NSF",
    ),
    "a recipient after a verb": ("Funded by an NSF grant given to Yale University.", "NSF"),
    "due to is no handing over": ("Funding is mainly due to the Oakhurst Trust.", "OAK"),
    "an acronym that is a word of many names": ("Funded by HOPE.", ""),
    "an acronym that its bearer spells out": ("Funded by the Iceland Seafood Standards Forum (ISSF).", "SEAFOOD"),
    "a licence that a name describes": ("Funded by the NSF, under Oakhurst Trust licence PP9871234.", "NSF"),
    "a permit's aside ends with its numbers": (
        "Funded by the NSF (98723), permit no. 2019-987, and the NIH.",
        "NSF NIH",
    ),
    "a denial covers further grants": ("We had no funding from the NSF or grants from the Oakhurst Trust.", ""),
    "a funder's country places a ministry": (
        "Funded by the Tatra Trust and the Ministry of Health.",
        "TATRA HEALTH-PL",
    ),
    "a thanked body's country does not": ("We thank the Tatra Trust for mice. Funded by the Ministry of Health.", ""),
    "a list with a word of money, after prose": ("We thank Ana. Oakhurst Trust grant", "OAK"),
    "lost spaces": ("This work was supportedby theOakhurst Trust and an NSFgrant.", "OAK NSF"),
    "an ethics board before its cue": ("Funded by the NSF; the Yale University Ethics Committee approved it.", "NSF"),
    "a funder before a cue for other numbers": ("Funded by the Oakhurst Trust application no. 98712.", "OAK"),
    "a funder by its award alone": ("The work is part of the project FOCUS (ERC 798714).", "ERC"),
    "a parent through its unit": ("Funded by the NIH through the National Cancer Institute.", "NCI"),
    "a possessive": ("Funded by the University of Sheffield's travel fund.", "SHEFFIELD"),
    "a letter lost to an encoding": ("Oakh??rst Trust", "OAK"),
    "small letters": ("wellcome-trust, mrc, fp7", "WELLCOME MRC EC"),
    "Japanese": ("本研究はJSPS科研費JP21K19871の助成を受けたものです。", "JSPS"),
}


@pytest.mark.parametrize(("text", "expected"), FUNDERS.values(), ids=FUNDERS)
def test_those_who_paid_are_returned(text, expected):
    assert found(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "NSF (DMR-2198734) and the Oakhurst Trust (no. OT-987)",
            [("DMR-2198734", "2198734", "NSF"), ("OT-987", "OT-987", "OAK")],
        ),
        ("Funded by the NSF and by grant 98723 from the Oakhurst Trust.", [("98723", "98723", "OAK")]),
        ("Funded by the NIH and the Oakhurst Trust (R01GM198723).", [("R01GM198723", "GM198723", "NIH")]),
        ("This work was supported by R01CA198723.", [("R01CA198723", "CA198723", "NCI")]),
        ("Funded by the NSF and the Quillbrook Foundation (grant QF-9871).", [("QF-9871", "QF-9871", None)]),
        ("Supported by the ERC (798723), IRB 2017-0456.", [("798723", "798723", "ERC")]),
        (
            "Funded by the NSF (2198734) and Forte (FT-9871).",
            [("2198734", "2198734", "NSF"), ("FT-9871", "FT-9871", None)],
        ),
        ("FAPESP2021/09871-2", [("2021/09871-2", "2021/09871-2", "FAPESP")]),
        ("NIH-R01NS198723", [("R01NS198723", "NS198723", "NIH")]),
        ("MR/T098123/1/MRC_/Medical Research Council/United Kingdom", [("MR/T098123/1", "MR/T098123/1", "MRC")]),
        ("info:eu-repo/grantAgreement/EC/H2020/987123", [("987123", "987123", "EC")]),
        ("Funded by the NSF (2198734) and approved by Yale University (2020-09872).", [("2198734", "2198734", "NSF")]),
        ("Funded by the Oakhurst Trust, under application number 98712.", []),
        ("Funded by an Oakhurst Trust grant to Yale University (OT-987).", [("OT-987", "OT-987", "OAK")]),
        ("XK2021-987; Oakhurst Trust: 98723", [("XK2021-987", "XK2021-987", None), ("98723", "98723", "OAK")]),
        ("Oakhurst Trust: 98723; XK2021-987", [("98723", "98723", "OAK"), ("XK2021-987", "XK2021-987", None)]),
        ("Oakhurst Trust: 98723; 98724", [("98723", "98723", "OAK"), ("98724", "98724", "OAK")]),
        (
            "Funded by the Oakhurst Trust (98723) and the Quillbrook Talent Plan (QT-987).",
            [("98723", "98723", "OAK"), ("QT-987", "QT-987", None)],
        ),
        (
            "Funded by the Oakhurst Trust (98723) and by Harbourside Partners (HP-987).",
            [("98723", "98723", "OAK"), ("HP-987", "HP-987", None)],
        ),
        (
            "Funded by the Oakhurst Trust (98723) and carried out under project 19871.",
            [("98723", "98723", "OAK"), ("19871", "19871", None)],
        ),
        (
            "Funded by the NSF, and by grants 98723 and 98724 from the Oakhurst Trust.",
            [("98723", "98723", "OAK"), ("98724", "98724", "OAK")],
        ),
        ("Oakhurst Trust: 98723, XK2021-987", [("98723", "98723", "OAK"), ("XK2021-987", "XK2021-987", "OAK")]),
        (
            "Funded by the Oakhurst Trust (98723) and a Senior Research Fellowship (SRF-987).",
            [("98723", "98723", "OAK"), ("SRF-987", "SRF-987", "OAK")],
        ),
        ("Funded by the Oakhurst Trust through its Quillbrook scheme (QS-987).", [("QS-987", "QS-987", "OAK")]),
        ("This work had grant 98723. Funded by the Oakhurst Trust (98723).", [("98723", "98723", "OAK")]),
        ("MRC (gtr.ukri.org/projects?ref=MR%2FS098712%2F1)", [("MR/S098712/1", "MR/S098712/1", "MRC")]),
        ("Supported by grant 98723 and by the Oakhurst Trust.", [("98723", "98723", None)]),
        ("Supported by the project REEF (VR 2021-09872).", [("2021-09872", "2021-09872", "VR")]),
        ("Supported by the Oakhurst Trust (VR 98723).", [("VR 98723", "VR-98723", "OAK")]),
        ("Funded by Amsterdam UMC 2020-XY-987.", [("2020-XY-987", "2020-XY-987", "AMSTERDAM")]),
        ("NSF: https://www.nsf.gov/awardsearch/showAward?AWD_ID=1998714", [("1998714", "1998714", "NSF")]),
        ("MRC, https://gtr.ukri.org/projects?ref=MR%2FS098712%2F1", [("MR/S098712/1", "MR/S098712/1", "MRC")]),
        ("NIH, https://example.org/grants/R01GM198712", [("R01GM198712", "GM198712", "NIH")]),
        ("Funded by the NSF, https://example.org/projects/1998714", []),
        ("Wellcome Trust (360G-Wellcome-219871_Z_19_Z)", [("219871/Z/19/Z", "219871", "WELLCOME")]),
        ("We thank Yale University, New Haven, CT 06520, for the 12000 samples of 2019.", []),
    ],
)
def test_each_award_goes_under_its_funder(text, expected):
    assert awards(text) == expected


@pytest.mark.parametrize(
    ("text", "country", "kind", "expected"),
    [
        ("Ministry of Health", "", Kind.FUNDER, ""),
        ("Ministry of Health", "NZ", Kind.FUNDER, "HEALTH-NZ"),
        ("Polish Ministry of Health", "NZ", Kind.FUNDER, "HEALTH-PL"),
        ("National Science Foundation", "LK", Kind.FUNDER, "NSF-LK"),
        ("Supported by the DFG and the Wellcome Trust", "CN", Kind.FUNDER, "DFG WELLCOME"),
        ("DFG", "CN", Kind.FUNDER, "DFG"),
        ("Northeastern University", "CN", Kind.AFFILIATION, "NORTHEASTERN-CN"),
        ("Yale University", "CN", Kind.AFFILIATION, "YALE"),
        ("University of She eld, UK", "", Kind.AFFILIATION, "SHEFFIELD"),
    ],
)
def test_a_country_settles_what_the_text_leaves_open(text, country, kind, expected):
    assert found(text, country, kind) == expected


OTHER_SENTENCES = [
    "We thank a colleague for fly stocks.",
    "We thank Ana Example, a consultant surgeon, and our advisory board for their views.",
    "The code is under a free licence.",
    "Kestrel Optics gave us a licence to use the lenses.",
    "The authors declare no competing interests.",
    "AB is a consultant to Kestrel Optics.",
    "The views expressed are not those of the Oakhurst Trust.",
    "The study was approved by Yale University (protocol 2019-987).",
    "We thank the University of Sheffield for its hospitality.",
    "This work was not funded by the NIH.",
]
PLAIN_STATEMENTS = [
    "This work was supported by {}.",
    "We acknowledge funding from {}.",
    "This study received funding from {}.",
    "Funding was provided by {}.",
    "We thank {} for financial support.",
    "Funding: {}.",
    "A.B. is funded by {}.",
]
PAYERS = ["the Oakhurst Trust (OT-987)", "NIH grant R01GM198723", "the DFG and the Wellcome Trust", "Kestrel Optics"]


@given(
    st.lists(st.sampled_from(OTHER_SENTENCES), max_size=3), st.sampled_from(PLAIN_STATEMENTS), st.sampled_from(PAYERS)
)
def test_a_plain_statement_holds_whatever_sentences_stand_before_it(before, wording, payer):
    statement = wording.format(payer)
    text = " ".join([*before, statement])
    assert found(text) == found(statement) != ""
    assert awards(text) == awards(statement)


@pytest.mark.parametrize("before", OTHER_SENTENCES)
def test_a_bare_list_holds_after_a_sentence_of_prose(before):
    assert found(f"{before} Yale University; Kestrel Optics (KO-987)") == "YALE KESTREL"


@pytest.mark.parametrize("joint", [", ", "; ", " and the ", "|"])
def test_a_list_of_seventy_funders_loses_none(joint):
    answer = RESOLVER.answer("This work was supported by " + joint.join(body.name for body in MANY), Kind.FUNDER)
    assert [body.match.matched_funder_code for body in answer.found] == list(map(code_of, MANY))


@pytest.mark.parametrize("unit", ["1-", "a ", "A, ", "(", "NSF ", "Trust of ", "A.", "1234567 ", "é-", "/A"])
def test_no_name_that_is_weighed_grows_with_the_text(unit, monkeypatch):
    asked, identify = [], FunderNames.identify
    monkeypatch.setattr(FunderNames, "identify", lambda *call: asked.append(call[1]) or identify(*call))
    text = (unit * MAX_TEXT_LENGTH)[: MAX_TEXT_LENGTH - 30] + "; Oakhurst Trust"
    assert "OAK" in found(text)
    assert max(map(len, asked)) < 500


def test_shuffled_scraps_of_statements_give_sound_answers():
    chance = random.Random(41)
    scraps = [scrap for text, _ in FUNDERS.values() for scrap in text.split(" ")] + [*"()[];|\n\0İ\ud800", "&#0;"]
    for _ in range(400):
        text = chance.choice(["", " "]).join(chance.choices(scraps, k=chance.randrange(25)))
        answer = RESOLVER.answer(text, chance.choice(list(Kind)), chance.choice(["", "US"]))
        ids = [body.organization.id for body in answer.found]
        assert len(ids) == len(set(ids))
        assert all(award.number.strip() for award in answer.awards)
