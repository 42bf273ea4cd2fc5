import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from funder41_pipeline.funders.names import is_acronym
from funder41_pipeline.sources.references.bundled import normalizer

words = normalizer().words


@pytest.mark.parametrize(
    ("one", "other"),
    [
        pytest.param("Université de Montréal", "UNIVERSITE DE MONTREAL", id="accents and case"),
        pytest.param("Science & Technology Council", "The Science and Technology Council", id="ampersand, article"),
        pytest.param("Argonne Natl. Lab.", "Argonne National Laboratory", id="abbreviations"),
        pytest.param("Fundación Areces", "Foundation Areces", id="a common word in translation"),
        pytest.param("Acme Widgets Co., Ltd.", "Acme Widgets GmbH", id="legal forms"),
        pytest.param("W. M. Keck Foundation", "W.M. Keck Foundation", id="initials"),
        pytest.param("Texas A&M University", "Texas A and M University", id="joined initials"),
        pytest.param("Children’s Hospital", "Childrens Hospitals", id="possessive and plural"),
        pytest.param("Key R&D Programme", "Key Research and Development Program", id="R&D"),
        pytest.param("U.S. Department of State", "United States Department of State", id="US"),
        pytest.param("Фонд Потанина", "Fond Potanina", id="Cyrillic"),
    ],
)
def test_spellings_of_one_name_agree(one, other):
    assert words(one) == words(other)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        pytest.param("Simons Foundation", "Simon Foundation", id="a proper name keeps its s"),
        pytest.param("John A. Smith Trust", "John E. Smith Trust", id="an initial is not an article"),
        pytest.param("Governo do Pará", "Governo", id="a place that looks like a preposition"),
        pytest.param("山西大学", "陕西大学", id="characters that sound alike"),
    ],
)
def test_different_names_stay_apart(one, other):
    assert words(one) != words(other)


@pytest.mark.parametrize(
    ("text", "expected"), [("NSF", True), ("CNPq", True), ("Pfizer", False), ("WELLCOME TRUST", False)]
)
def test_acronyms_are_recognized(text, expected):
    assert is_acronym(text) is expected


@given(st.text())
def test_any_text_gives_bare_words(text):
    assert all(word and word == "".join(word.split()) for word in words(text))


@given(st.text(st.characters(categories=["Lu", "Ll", "Zs"], max_codepoint=0x4FF)))
def test_unicode_form_and_spacing_do_not_matter(text):
    assert words(text) == words(f"  {unicodedata.normalize('NFD', text)} ".replace(" ", "  "))
