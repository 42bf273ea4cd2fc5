import pytest

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.references.rules import read_rules
from funder41_pipeline_tests.funders.world import build_index, code_of, match, outcome, record

COMMISSION = record("European Commission", "BE")
HUNAN = record("Hunan Provincial Science and Technology Department", "CN")
MINISTRY = record("Ministry of Science and Technology of the People's Republic of China", "CN")
ZHEJIANG = record("Zhejiang Provincial Natural Science Foundation", "CN")
INDEX = build_index([COMMISSION, HUNAN, MINISTRY, ZHEJIANG, record("Zhejiang Science and Technology Department", "CN")])


@pytest.mark.parametrize(
    ("name", "country", "body"),
    [
        ("H2020 Marie Skłodowska-Curie Actions", "", COMMISSION),
        ("Natural Science Foundation of Hunan Province", "CN", HUNAN),
        ("National Key R&D Programme", "CN", MINISTRY),
    ],
)
def test_a_programme_goes_to_its_body(name, country, body):
    assert outcome(match(INDEX, name, country)) == ("child/EdgeCase", code_of(body))


@pytest.mark.parametrize(
    ("name", "country"),
    [
        pytest.param("Horizon 2020 Therapeutics Inc", "", id="a company"),
        pytest.param("FP70 Trust", "", id="whole words only"),
        pytest.param("National Key R&D Programme", "VN", id="another country"),
        pytest.param("National Key R&D Programme of Vietnam", "", id="another country in the name"),
        pytest.param("Hunan Normal University Science Foundation", "CN", id="a university's own fund"),
        pytest.param("Hunan Post-Doctoral Science Foundation", "CN", id="another department's fund"),
    ],
)
def test_a_rule_keeps_to_its_kind(name, country):
    assert not match(INDEX, name, country).is_confident


def test_a_programme_with_its_own_row_keeps_it():
    found = match(INDEX, "Natural Science Foundation of Zhejiang Province", "CN")
    assert outcome(found) == ("child/Exact", code_of(ZHEJIANG))


def test_users_add_and_switch_off_rules(tmp_path):
    own = tmp_path / "rules.toml"
    own.write_text(
        '[[rule]]\nid = "eu-framework-programmes"\nenabled = false\n'
        '[[rule]]\nid = "erasmus"\nreason = "It runs Erasmus"\nphrases = ["Erasmus"]\n'
        'body = { names = ["European Commission"], country = "BE" }\n'
    )
    assert match(INDEX, "Erasmus+", "", read_rules(own)).reason == "It runs Erasmus (rule erasmus)."
    assert not match(INDEX, "Horizon 2020", "", read_rules(own)).is_confident


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[rule]]\nid = "a"\nphrase = ["x"]', "unknown field `phrase`"),
        ('[[rule]]\nid = "a"\nphrases = ["x"]', "needs a reason"),
        ('[[rule]]\nid = "a"\nreason = "r"\nphrases = ["x"]\nbody.ror = "41___X"', "not a ROR id"),
        ('[[rule]]\nid = "us-mury"\nenabled = false', "not a rule"),
        ("[[rule]", "line 1"),
    ],
)
def test_a_mistyped_rule_is_refused(tmp_path, text, cause):
    (tmp_path / "rules.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_rules(tmp_path / "rules.toml")
