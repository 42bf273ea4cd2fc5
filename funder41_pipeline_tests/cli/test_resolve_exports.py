"""Files in the shapes that people bring, each with its right answer."""

import json
from pathlib import Path

import pytest

from funder41_pipeline_tests.cli.test_resolve import resolve_file
from funder41_pipeline_tests.services import SAMPLE

SHAPES = Path(__file__).parents[1] / "export_shapes"
LEVERHULME, WELLCOME, NIGMS, NSFC, ARC = "012mzw131", "029chgv08", "04q48ey07", "01h0zpd94", "05mmh0f86"
SWEDEN, COMMISSION = "03zttf063", "00k4n6c32"
MRC, FINLAND, LEEDS, UCSD, BERKELEY = "03x94j517", "05k73zm37", "024mrxd33", "0168r3w48", "01an7q238"
BEYOND_THE_SAMPLE = {
    MRC: ("Medical Research Council", "London", "GB"),
    FINLAND: ("Academy of Finland", "Helsinki", "FI"),
    LEEDS: ("University of Leeds", "Leeds", "GB"),
    UCSD: ("University of California San Diego", "San Diego", "US"),
    BERKELEY: ("University of California, Berkeley", "Berkeley", "US"),
    "03czfpz43": ("Emory University", "Atlanta", "US"),
    "03jbbze48": ("University of San Diego", "San Diego", "US"),
}


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    records = json.loads((SAMPLE / "ror.json").read_bytes())
    records += [
        {
            "id": f"https://ror.org/{ror_id}",
            "names": [{"value": name, "types": ["ror_display", "label"]}],
            "locations": [{"geonames_details": {"name": city, "country_code": country}}],
            "status": "active",
        }
        for ror_id, (name, city, country) in BEYOND_THE_SAMPLE.items()
    ]
    path = tmp_path_factory.mktemp("dump") / "ror.json"
    path.write_text(json.dumps(records))
    return path


def short(ror_id):
    return ror_id and ror_id.removeprefix("https://ror.org/")


def summary(answer):
    """The DOI, the bodies, and each number's funder."""
    awards = {award["number"]: short(award["ror_id"]) for award in answer.get("awards", ())}
    return answer.get("doi") or answer["DOI"], list(map(short, answer["ror_ids"])), awards


FUNDER, AFFILIATION = ["--kind", "funder"], ["--kind", "affiliation"]
CASES = {
    "openalex_works.jsonl": (FUNDER, ("10.5555/oa-1", [LEVERHULME], {"RPG-2021-987": LEVERHULME})),
    "europepmc_results.jsonl": (FUNDER, ("10.5555/epmc-1", [MRC], {"MR/T098123/1": MRC})),
    "wos_addresses.txt": (AFFILIATION, ("10.5555/addr-1", [UCSD, BERKELEY], {})),
    "scopus_export.txt": (
        FUNDER,
        ("10.5555/sc-4", [LEVERHULME], {"RPG-2018-987": LEVERHULME}),
        ("10.5555/sc-5", [], {}),
    ),
    "scopus_funding_details.csv": (
        [*FUNDER, "--column", "Funding Details"],
        ("10.5555/sc-1", [NSFC], {"XK2021-987": None, "19871": None, "82198712": NSFC}),
        ("10.5555/sc-2", [NSFC], {"[2021]9871": None, "82198713": NSFC}),
        ("10.5555/sc-3", [ARC, LEVERHULME], {"DP220198712": ARC, "RPG-2021-987": LEVERHULME}),
    ),
    "pmc_export.txt": (FUNDER, ("10.5555/pmc-1", [NIGMS], {"R01 GM198723": NIGMS}), ("10.5555/pmc-2", [], {})),
    "jats_editor_affiliation.xml": (AFFILIATION, ("10.5555/editor-1", [LEEDS], {})),
    "jats_two_sources.xml": (FUNDER, ("10.5555/pairs-1", [SWEDEN, FINLAND], {"2020-09871": SWEDEN, "398712": FINLAND})),
    "jats_iso_entity.xml": (FUNDER, ("10.5555/entity-1", [LEVERHULME], {"RPG-2021-987": LEVERHULME})),
    "datacite_funder_contributor.json": (
        FUNDER,
        ("10.5555/dc-1", [LEVERHULME], {}),
        ("10.5555/dc-2", [COMMISSION], {"898712": COMMISSION}),
        ("10.5555/dc-3", [WELLCOME], {"219871/Z/19/Z": WELLCOME}),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_shape_gives_its_funders_or_affiliations(project, dump, name):
    flags, *expected = CASES[name]
    outcome = project.succeed("resolve", *flags, "--input", SHAPES / name, "--ror-dump", dump)
    assert [summary(json.loads(line)) for line in outcome.out.splitlines()] == expected
    assert "Warning" not in outcome.err


@pytest.mark.parametrize(("kind", "fields"), [("funder", "funding"), ("affiliation", "address")])
def test_an_export_without_the_field_says_what_to_export(sample, tmp_path, kind, fields):
    answers, warnings = resolve_file(sample, tmp_path / "in", (SHAPES / "wos_short_record.txt").read_bytes(), kind)
    assert [answer["doi"] for answer in answers] == ["10.5555/short-1", "10.5555/short-2"]
    assert f"has {fields} fields: export the Full Record" in warnings


def test_pubmeds_abstracts_are_refused_with_the_format_to_choose(project):
    assert "choose “PubMed”" in project.fail("resolve", *FUNDER, "--input", SHAPES / "pubmed_abstracts.txt")
