import csv
import json

import pytest

from funder41_pipeline_tests.cli.test_resolve import HARVARD, PUBMED, WELLCOME, resolve_file
from funder41_pipeline_tests.sources.test_exports import SAMPLES, article

NSF, NIGMS, SWISS, LEVERHULME, SIMONS, DFG = (
    f"https://ror.org/{one}" for one in ("021nxhr62", "04q48ey07", "00yjd3n13", "012mzw131", "01cmst727", "018mejw64")
)


def awards(answer):
    return [(one["number"], one["ror_id"]) for one in answer["awards"]]


def work(sample, folder, *funders):
    (answer,), _ = resolve_file(sample, folder / "work.json", json.dumps({"DOI": "10.5555/1", "funder": funders}))
    return answer


def table(sample, folder, content, *flags):
    (folder / "in.csv").write_text(content, encoding="utf-8")
    sample.succeed("resolve", "--kind", "funder", "--input", folder / "in.csv", "--output", folder / "out.csv", *flags)
    with (folder / "out.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_exports_give_each_funder_and_award_once(sample, tmp_path):
    (first, second), _ = resolve_file(sample, tmp_path / "in", SAMPLES["savedrecs.txt"])
    assert (first["doi"], first["ror_ids"], second["ror_ids"]) == ("10.5555/wos-1", [SWISS, LEVERHULME], [])
    assert awards(first) == [("219871", SWISS), ("219872", SWISS), ("RPG-2021-987", LEVERHULME)]
    (jats,), _ = resolve_file(sample, tmp_path / "in", SAMPLES["article.xml"])
    assert awards(jats) == [("DMR-2198734", NSF), ("987123", SIMONS)]
    (medline,), _ = resolve_file(sample, tmp_path / "in", SAMPLES["pubmed.nbib"])
    assert (medline["doi"], awards(medline)[0]) == ("10.5555/medline-1", ("R01 GM198723", NIGMS))


def test_an_id_serves_where_the_name_gives_nothing_and_loses_to_it_aloud(sample, tmp_path):
    (only_id, agreed, opposed), warnings = resolve_file(sample, tmp_path / "in.json", SAMPLES["ids_only.json"])
    assert (only_id["ror_ids"], awards(only_id)) == ([NSF], [("2198734", NSF)])
    assert (agreed["ror_ids"], "warnings" in agreed) == (["https://ror.org/040gcmg81"], False)
    assert (opposed["ror_ids"], NSF in opposed["warnings"][0]) == ([WELLCOME], True)
    assert "Record 3 (10.5555/ids-3): the name and the id disagree" in warnings


def test_a_units_id_agrees_with_its_parents_name(sample, tmp_path):
    answer = work(sample, tmp_path, {"name": "National Science Foundation", "DOI": "10.13039/100000078"})
    assert (answer["ror_ids"], "warnings" in answer) == ([NSF], False)


def test_an_affiliations_id_gives_no_code(sample, tmp_path):
    content = PUBMED.replace(
        "<i>Harvard</i> University</Affiliation>", f"Lab</Affiliation><Identifier>{HARVARD}</Identifier>"
    )
    (answer,), _ = resolve_file(sample, tmp_path / "in.xml", content, "affiliation")
    assert [(one["ror_id"], one["code"]) for one in answer["results"][0]["matches"]] == [(HARVARD, None)]


def test_two_spellings_are_one_award_but_two_funders_may_share_a_number(sample, tmp_path):
    names = {"NSF": "DMR-2198734", "National Science Foundation": "2198734", "Simons Foundation": "987123"}
    funders = [{"name": name, "award": [number]} for name, number in (names | {"Wellcome Trust": 987123}).items()]
    answer = work(sample, tmp_path, *funders)
    assert answer["ror_ids"] == [NSF, SIMONS, WELLCOME]
    assert awards(answer) == [("DMR-2198734", NSF), ("987123", SIMONS), ("987123", WELLCOME)]


def test_a_long_funding_text_is_answered_by_sentences(sample, tmp_path):
    text = f"Funded by the Wellcome Trust. {'We thank our friends. ' * 400}Funded by the Simons Foundation (987123)."
    (answer,), _ = resolve_file(sample, tmp_path / "in.xml", article(back=f"<ack><p>{text}</p></ack>"))
    assert (answer["ror_ids"], awards(answer)) == ([WELLCOME, SIMONS], [("987123", SIMONS)])


def test_half_a_surrogate_pair_is_replaced(sample, tmp_path):
    (answer,), _ = resolve_file(sample, tmp_path / "in.jsonl", '{"id": "\\ud800", "text": "Wellcome Trust"}')
    assert (answer["id"], answer["ror_ids"]) == ("\ufffd", [WELLCOME])


def test_scopus_loads_however_long_its_other_cells(sample, tmp_path):
    references = "Example A., A made-up paper, (2001); " * 5_000
    details = "Deutsche Forschungsgemeinschaft, DFG, (498127365); Wellcome Trust, WT, (229871/Z/22/Z)"
    content = f'\ufeff"Funding Details","References"\n"{details}","{references}end"\n'
    (row,) = table(sample, tmp_path, content, "--column", "Funding Details")
    assert (row["ror_ids"], row["References"]) == (f"{DFG} | {WELLCOME}", f"{references}end")
    assert row["awards"] == "498127365 (Deutsche Forschungsgemeinschaft) | 229871/Z/22/Z (Wellcome Trust)"


def test_a_missing_code_keeps_its_slot_and_numbers_stay_numbers(sample, tmp_path):
    (tmp_path / "r.csv").write_text("Code,Name\nWT,Wellcome Trust\n")
    content = "text,change,sum\nSimons Foundation; Wellcome Trust,-3.2,-3+A1\n"
    (row,) = table(sample, tmp_path, content, "--registry", tmp_path / "r.csv")
    assert (row["ror_names"], row["codes"]) == ("Simons Foundation | Wellcome Trust", " | WT")
    assert (row["change"], row["sum"]) == ("-3.2", "'-3+A1")


@pytest.mark.parametrize(("country", "expected"), [([], []), (["--country", "nz"], ["NZ"])])
def test_the_country_settles_namesakes(sample, country, expected):
    answer = json.loads(sample.succeed("resolve", "--kind", "funder", "Ministry of Health", *country).out)
    assert [one["country"] for one in answer["matches"]] == expected


def test_an_unknown_country_is_refused(project):
    refused = project.attempt("resolve", "--kind", "funder", "NSF", "--country", "XX")
    assert refused.status == 2
    assert "“XX” is not a known country" in refused.err
