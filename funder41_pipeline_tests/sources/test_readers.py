import gzip
import json
import zipfile

import pytest

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.openalex.funder_list import read_funder_list
from funder41_pipeline.sources.references.crossref import read_crossref
from funder41_pipeline.sources.references.registry import parse_row, read_registry
from funder41_pipeline.sources.references.ror_dump import read_ror_dump
from funder41_pipeline_tests.services import SAMPLE


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        ("Keck Trust (United States, Los Angeles) - KT", ("Keck Trust", "US", "Los Angeles", "KT")),
        ("Keck Trust (The Netherlands)", ("Keck Trust", "NL", "", "")),
        ("Fund (Europe) - East (Türkiye, Ankara)", ("Fund (Europe) - East", "TR", "Ankara", "")),
        ("Radar (Germany, Frankfurt (Oder))", ("Radar", "DE", "Frankfurt (Oder)", "")),
        ("Gauges (United Kingdom) - G (UK)", ("Gauges", "GB", "", "G (UK)")),
        ("School (Bonaire, Sint Eustatius, and Saba, Rincon)", ("School", "BQ", "Rincon", "")),
        ("A Local Trust (ALT)", ("A Local Trust (ALT)", "", "", "")),
    ],
)
def test_a_registry_name_is_split(cell, parts):
    row = parse_row("code", cell)
    assert (row.name, row.country, row.city, row.acronym) == parts


def test_unusable_registry_rows_are_reported_by_line(tmp_path):
    (tmp_path / "r.csv").write_text("Code,Name\nA,One\n,No code\n\nA,Two\nB,Un,quoted\n41___C,No place\n")
    registry = read_registry([tmp_path / "r.csv"])
    assert [row.code for row in registry.rows] == ["41___C", "A"]
    assert [problem.line for problem in registry.problems] == [3, 5, 6, 7]
    assert "repeats the code A of r.csv, line 2" in registry.problems[1].problem


def test_a_registry_with_no_rows_is_refused(tmp_path):
    (tmp_path / "r.csv").write_text("Code,Name\n")
    with pytest.raises(InputError, match="has no rows"):
        read_registry([tmp_path / "r.csv"])


def test_a_funder_list_takes_ids_and_counts_as_typed(tmp_path):
    lines = [
        "Funder Name;Count;OpenAlex ID",
        "A;1,204;https://openalex.org/F1",
        "B;3.0;f2",
        "C;x;F3",
        "D;1;W4",
        "E;1;F1",
    ]
    (tmp_path / "f.csv").write_text("\n".join(lines))
    funders, problems = read_funder_list(tmp_path / "f.csv")
    assert [(funder.openalex_id, funder.works) for funder in funders] == [("F1", 1204), ("F2", 3), ("F3", 0)]
    assert [problem.line for problem in problems] == [4, 5, 6]


def test_a_dump_with_both_schemas_is_read_in_the_newer(tmp_path):
    with zipfile.ZipFile(tmp_path / "ror.zip", "w") as archive:
        archive.writestr("v1.50-ror-data.json", json.dumps([{"id": "x", "name": "Schema 1"}]))
        archive.write(SAMPLE / "ror.json", "v1.50-ror-data_schema_v2.json")
    assert read_ror_dump(tmp_path / "ror.zip") == read_ror_dump(SAMPLE / "ror.json")


def test_crossref_links_are_read_from_both_ends(tmp_path):
    link = '<svf:{} rdf:resource="http://dx.doi.org/10.13039/{}"/>'
    label = "<skosxl:prefLabel><skosxl:Label><skosxl:literalForm>Horizon 2020"
    links = link.format("renamedAs", "100000002") + link.format("affilWith", "100000053")
    (tmp_path / "r.gz").write_bytes(
        gzip.compress((SAMPLE / "crossref.rdf").read_text().replace(label, links + label).encode())
    )
    funders = {funder.crossref_id: funder for funder in read_crossref(tmp_path / "r.gz")}
    division, foundation = funders["100000078"], funders["100000001"]
    assert (division.ancestors, division.level, division.country) == (("100000086", "100000001"), 3, "US")
    assert foundation.descendants == ("100000086", "100000078")
    assert funders["100000002"].replaces == funders["100000053"].affiliates == ("501100007601",)


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_crossref, '<!DOCTYPE x [<!ENTITY a "b">]><x>&a;</x>', "XML entities"),
        (read_crossref, "<html>Sign in</html>", "holds no funders"),
        (read_ror_dump, '[{"id": "x", "name": "Schema 1"}]', "schema 2"),
    ],
)
def test_a_wrong_reference_file_is_refused(tmp_path, read, content, cause):
    (tmp_path / "file").write_text(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "file")


def test_a_registry_whose_codes_lost_their_letters_is_refused(tmp_path):
    row = "Code,Name\n41___POLITECHNIKA_(ŁÓDŹ),Politechnika (Poland)\n"
    (tmp_path / "r.csv").write_bytes(row.encode("cp1252", "replace"))
    with pytest.raises(InputError, match="CSV UTF-8"):
        read_registry([tmp_path / "r.csv"])
