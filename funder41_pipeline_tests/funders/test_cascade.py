import pytest

from funder41_pipeline.records import CrossrefFunder
from funder41_pipeline_tests.funders.world import build_index, code_of, match, outcome, record, row_of


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("American Heart Association", "American Bar Association"),
        ("Hanyang University", "Anyang University"),
        ("Zhejiang Science Trust", "Fujian Science Trust"),
        ("Division of Undergraduate Education", "Division of Graduate Education"),
        ("Ohio State University", "Ohio University"),
        ("University of California", "University of California, Davis"),
        ("Simon Foundation", "Simons Foundation"),
        ("National Institute of Mental Health and Neurosciences", "National Institute of Mental Health"),
        ("Zhejiang University of Technology Research Fund", "Zhejiang University"),
        ("North Dakota College Research Fund", "Dakota College"),
        ("Ford Foundation", "Ford"),
        ("Foundation for Cancer Research", "V Foundation for Cancer Research"),
    ],
)
def test_one_word_rules_out_confidence(ours, theirs):
    assert not match(build_index([record(theirs)]), ours).is_confident


def test_a_shared_acronym_does_not_excuse_a_different_word():
    index = build_index([record("American Hospital Association", acronyms=("AHA",))])
    assert not match(index, "American Heart Association", alternate_names=("AHA",)).is_confident


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        pytest.param("Zabol Medical Science University", record("Zabol University of Medical Sciences"), id="order"),
        pytest.param("Bright Focus Foundation", record("BrightFocus Foundation"), id="spacing"),
        pytest.param("U.S. Geological Survey", record("Geological Survey"), id="country added"),
        pytest.param("Keck Trust (KT)", record("Keck Trust", acronyms=("KT",)), id="acronym added"),
        pytest.param("Keck Trust, Boston", record("Keck Trust", city="Boston"), id="city added"),
        pytest.param("Brandeis Univeristy", record("Brandeis University"), id="common word misspelt"),
        pytest.param("Åke Wiberg Trust", record("Åke Wibergs Trust"), id="genitive"),
        pytest.param("Mueller Trust", record("Müller Trust"), id="umlaut spelt out"),
        pytest.param("Altria Group", record("Altria", types=("company",)), id="trade word"),
        pytest.param("Vetenskapsrådet", record("Research Council", labels=("Vetenskapsrådet",)), id="translation"),
        pytest.param("国家基金委", record("Kexue Fund", labels=("国家基金委",)), id="another script"),
    ],
)
def test_variants_of_a_name_are_exact(ours, theirs):
    assert outcome(match(build_index([theirs]), ours)) == ("child/Exact", code_of(theirs))


def test_country_chooses_between_namesakes():
    ministries = [record("Ministry of Health", country) for country in ("IL", "NZ")]
    index = build_index(ministries)
    assert outcome(match(index, "Ministry of Health", "NZ")) == ("child/Exact", code_of(ministries[1]))
    assert not match(index, "Ministry of Health", "KE").is_confident


@pytest.mark.parametrize("name", ["Ministry of Health", "KT"])
def test_a_generic_name_or_acronym_alone_is_never_confident(name):
    index = build_index([record("Ministry of Health", "NZ"), record("Keck Trust", acronyms=("KT",))])
    assert match(index, name, country="").matched_object == "child/HighestScore"


def test_an_unambiguous_name_with_no_country_is_an_edge_case():
    assert match(build_index([record("Keck Trust")]), "Keck Trust", country="").matched_object == "child/EdgeCase"


def test_an_equally_good_rival_rules_out_confidence_in_either_order():
    rivals = [record("Graham Foundation", city=city) for city in ("Chicago", "Greenville")]
    first, second = (match(build_index(order), "Graham Foundation") for order in (rivals, rivals[::-1]))
    assert first == second
    assert first.matched_object == "child/HighestScore"


def test_a_name_without_its_campus_is_not_confident():
    system = record("Illinois Board")
    campus = record("University of Illinois Urbana", aliases=("University of Illinois",), parents=(system.id,))
    assert not match(build_index([system, campus]), "University of Illinois").is_confident


def test_the_former_name_inside_a_code_matches():
    code = "41___ACADEMY_OF_FINLAND_(HELSINKI)"
    index = build_index(other_rows=[(code, "Research Council of Finland (Finland, Helsinki)")])
    assert outcome(match(index, "Academy of Finland", "FI")) == ("child/Exact", code)


def test_the_central_row_wins_and_the_local_one_is_the_runner_up():
    trust = record("Keck Trust")
    found = match(build_index([trust], other_rows=[("KT", "Keck Trust")]), "Keck Trust")
    assert (found.matched_funder_code, found.options[0].code) == (code_of(trust), "KT")


def test_a_local_row_serves_a_record_with_no_central_one():
    trust = record("Keck Trust")
    index = build_index(without_rows=[trust], other_rows=[("KT", "Keck Trust")])
    assert outcome(match(index, "Keck Trust", ror_id=trust.id)) == ("child/EdgeCase", "KT")


def test_an_id_settles_namesakes():
    rivals = [record("Graham Foundation", city=city) for city in ("Chicago", "Greenville")]
    found = match(build_index(rivals), "Graham Foundation", ror_id=rivals[1].id)
    assert outcome(found) == ("child/Exact", code_of(rivals[1]))


def test_a_wrong_link_gives_way_to_the_name():
    academy, other = record("Qinghe Academy of Medicine", "CN"), record("Tsinghua University", "CN")
    found = match(build_index([academy, other]), academy.name, "CN", ror_id=other.id)
    assert outcome(found) == ("child/Exact", code_of(academy))


def test_a_link_that_no_name_supports_is_only_a_suggestion():
    other = record("Tsinghua University", "CN")
    found = match(build_index([other]), "Qinghe Academy", "CN", ror_id=other.id)
    assert outcome(found) == ("child/HighestScore", code_of(other))


def test_an_id_and_a_name_that_disagree_go_to_a_person():
    spanish = record("University of Córdoba", "ES", crossref_ids=("100000009",), preferred_crossref_id="100000009")
    index = build_index([spanish, record("University of Córdoba", "CO")])
    assert not match(index, "University of Córdoba", "CO", crossref_id="100000009").is_confident


@pytest.mark.parametrize("name", ["Natural Science Foundation of Ningxia", "Natural Science Foundation of Ningbo"])
def test_a_local_foundation_is_not_credited_to_the_national_one(name):
    national = record("National Natural Science Foundation of China", "CN", crossref_ids=("100000001", "100000002"))
    found = match(build_index([national]), name, "CN", ror_id=national.id, crossref_id="100000002")
    assert not found.is_confident


def test_a_secondary_crossref_id_names_a_parent():
    harvard = record("Harvard University", crossref_ids=("100000001", "100000002"), preferred_crossref_id="100000001")
    found = match(build_index([harvard]), "Dumbarton Oaks", crossref_id="100000002")
    assert outcome(found) == ("parent/Exact", code_of(harvard))


@pytest.mark.parametrize("relation", ["successors", "predecessors"])
def test_a_renamed_body_takes_the_row_of_its_other_self(relation):
    other = record("Aurora Trust")
    index = build_index([other], [record("Borealis Trust", **{relation: (other.id,)})])
    assert outcome(match(index, "Borealis Trust")) == ("child/Exact", code_of(other))


def test_a_body_that_split_has_no_successor():
    heirs = [record("Aurora Trust"), record("Zenith Trust")]
    index = build_index(heirs, [record("Borealis Trust", successors=tuple(heir.id for heir in heirs))])
    assert not match(index, "Borealis Trust").is_confident


def test_the_nearest_ancestor_with_a_row_wins_over_every_parent_and_cycle():
    top = record("Top Agency", id="0top00001", parents=("0unit0001",))
    near = record("Near Agency", parents=(top.id,))
    rowless = record("Aside Agency", id="0aaaa0001", parents=(top.id,))
    unit = record("Comet Office", id="0unit0001", parents=(rowless.id, near.id))
    assert outcome(match(build_index([top, near], [rowless, unit]), "Comet Office")) == ("parent/Exact", code_of(near))


def test_crossref_gives_a_second_hierarchy():
    agency = record("Near Agency", crossref_ids=("100000001",), preferred_crossref_id="100000001")
    crossref = [
        CrossrefFunder("100000001", "Near Agency"),
        CrossrefFunder("100000002", "Comet Scheme", parents=("100000001",)),
    ]
    found = match(build_index([agency], crossref=crossref), "Comet Scheme", crossref_id="100000002")
    assert outcome(found) == ("parent/Exact", code_of(agency))


@pytest.mark.parametrize(
    "name",
    ["Office of the Provost, Yale University", "Yale University Research Committee", "Yale University Foundation"],
)
def test_a_name_gives_its_ancestor_away(name):
    yale = record("Yale University")
    assert outcome(match(build_index([yale]), name)) == ("parent/Exact", code_of(yale))


def test_a_unit_named_with_its_parent_keeps_its_own_row():
    ministry = record("Ministry of Science and Technology", "IN")
    department = record("Department of Biotechnology", "IN", parents=(ministry.id,))
    found = match(build_index([ministry, department]), f"{department.name}, {ministry.name}, India", "IN")
    assert outcome(found) == ("child/Exact", code_of(department))


def test_rows_match_by_name_when_there_is_no_ror():
    trust = record("Keck Trust")
    assert outcome(match(build_index(other_rows=[row_of(trust)]), "Keck Trust")) == ("child/Exact", code_of(trust))


def test_a_guess_says_which_words_differ():
    found = match(build_index([record("Witter Bynner Foundation for Poetry")]), "Witter Bynner Foundation")
    assert found.reason == "This is the nearest row, but its name adds “poetry”."


def test_a_living_namesake_at_home_is_a_rival_unless_more_names_agree():
    college = record("Gordon College", acronyms=("GC",))
    index = build_index([college, record("Conwell Seminary", aliases=("Gordon College",))])
    assert not match(index, "Gordon College").is_confident
    assert outcome(match(index, "Gordon College", alternate_names=("GC",))) == ("child/Exact", code_of(college))


def test_a_company_owns_its_lines_of_business_but_not_a_foundation_of_its_name():
    sony = record("Sony", types=("company",))
    assert outcome(match(build_index([sony]), "Sony Medical Equipment")) == ("parent/Exact", code_of(sony))
    assert not match(build_index([sony]), "Sony Foundation").is_confident


def test_a_reordered_name_is_doubted_where_it_begins_another_as_written():
    names = ("University of Washington", "Washington University in St. Louis")
    index = build_index([record(name, types=("education",)) for name in names])
    assert not match(index, "Washington University").is_confident
    assert match(index, "Univ. of Washington").is_confident


def test_a_word_of_the_name_is_not_taken_for_its_country():
    index = build_index([record("University of Georgia", country) for country in ("US", "GE")])
    assert not match(index, "Georgia University", country="").is_confident


@pytest.mark.parametrize("country", ["US", "GB"])
def test_a_listed_name_that_contradicts_its_id_goes_to_a_person(country):
    keck = record("Keck Trust")
    index = build_index([keck, record("Wellcome Trust", country)])
    assert not match(index, "Wellcome Trust", ror_id=keck.id, alternate_names=("Keck Trust",)).is_confident


def test_a_unit_with_its_own_row_is_not_credited_to_the_parent_named_after_it():
    unit, parent = record("Global Institute for Water Security", "CA"), record("University of Saskatoon", "CA")
    department = record("Department of Computer Science and Engineering", "CA")
    index = build_index([unit, parent, department])
    assert outcome(match(index, f"{unit.name}, {parent.name}", "CA")) == ("child/Exact", code_of(unit))
    assert outcome(match(index, f"{department.name}, {parent.name}", "CA")) != ("child/Exact", code_of(department))


def test_a_translated_label_does_not_choose_the_campus():
    school = {"types": ("education",)}
    park = record("University of Maryland, College Park", labels=("Universidad de Maryland",), city="Park", **school)
    index = build_index([park, record("University of Maryland, Baltimore", city="Baltimore", **school)])
    assert not match(index, "School of Dentistry, University of Maryland").is_confident


def test_a_generic_alias_does_not_say_whose_department_is_meant():
    index = build_index(
        [record("Louisiana Department of Natural Resources", aliases=("Department of Natural Resources",))]
    )
    assert not match(index, "Department of Natural Resources").is_confident


def test_a_short_company_name_swallows_no_longer_one():
    assert not match(build_index([record("PTC", types=("company",))]), "PTC Therapeutics").is_confident


def test_a_universitys_former_name_is_the_university_itself():
    renamed = record("Federation University", "AU", crossref_ids=("100000001", "100000002"))
    index = build_index([renamed])
    assert outcome(match(index, "University of Ballarat", "AU", crossref_id="100000002")) == (
        "child/Exact",
        code_of(renamed),
    )
    assert match(index, "Dookie Campus", "AU", crossref_id="100000002").matched_object == "parent/Exact"


def test_common_words_in_a_language_of_their_own_name_their_one_bearer():
    name = "Ministero dell'Università e della Ricerca"
    assert match(build_index([record(name, "IT")]), name, "").matched_object == "child/EdgeCase"
    assert not match(build_index([record(name, "IT"), record(name, "SM")]), name, "").is_confident


def test_a_slip_in_a_long_word_that_nobody_bears_is_forgiven():
    assert match(build_index([record("Freedom Trust")]), "Freedome Trust").is_confident
    assert not match(build_index([record("Freedom Trust"), record("Freedome Club")]), "Freedome Trust").is_confident


def test_a_reason_names_the_rival():
    rivals = [record("Graham Foundation", city=city) for city in ("Chicago", "Greenville")]
    assert (
        "but Graham Foundation (Greenville, US) fits as well" in match(build_index(rivals), "Graham Foundation").reason
    )


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Quillbrook Organ Transplant Foundation", "accept"),
        ("Harry M. Zweig Memorial Fund for Equine Research", "look"),
        ("American Heart Association", "no row"),
        ("Quillbrook Organ Transplantation Foundation", ""),
    ],
)
def test_only_a_row_in_the_queue_has_advice(name, advice):
    known = {"crossref_ids": ("100000001",)}
    rows = [
        record("Quillbrook Organ Transplantation Foundation", **known),
        record("M Corp"),
        record("American Bar Association"),
    ]
    found = match(build_index(rows, without_rows=[record("American Heart Association")]), name)
    assert (found.advice, found.is_confident, found.likelihood is None) == (advice, not advice, not advice)
    assert found.matched_funder != "M Corp (United States)"
