import pytest

from funder41_pipeline.awards.grants.precedence import Voice, believed


@pytest.mark.parametrize(
    ("kind", "title", "expected"),
    [
        ("list", "Another title", "Another title"),
        ("list", "HOW CELLS KEEP TIME", "How cells keep time"),
        ("list", "How cells ke", "How cells keep time"),
        ("subaward", "A core", "How cells keep time"),
    ],
)
def test_a_list_beats_openalex_field_by_field(kind, title, expected):
    fetched = Voice("openalex", "openalex", {"title": "How cells keep time", "amount": 1, "url": "u"})
    said = believed([fetched, Voice(kind, "ours.csv", {"title": title, "amount": 2, "awarded_to_us": "yes"})])
    assert (said["title"], said["amount"], said["url"]) == (expected, 2 if kind == "list" else 1, "u")
    assert said["described_by"] == ("ours.csv" if title == expected else "openalex")
