import gzip
import json

import duckdb
import pytest

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import Award
from funder41_pipeline.sources.openalex_records import WORK_COLUMNS
from funder41_pipeline.sources.openalex_snapshot import Snapshot


def work(number, year=2020, institution="I1", funder="F1", lineage=()):
    address = "https://openalex.org/{}".format
    affiliation = {"id": address(institution), "lineage": [address(one) for one in (institution, *lineage)]}
    return {
        "id": address(f"W{number}"),
        "publication_year": year,
        "authorships": [{"institutions": []}, {"institutions": [affiliation]}],
        "funders": [{"id": address(funder), "display_name": funder}],
        "awards": [{"funder_id": address(funder), "funder_display_name": funder, "funder_award_id": "A-1"}],
    }


def write_part(folder, day, works, file_format="jsonl", entity="works"):
    part = folder / f"data/{file_format}/{entity}/updated_date=2026-01-0{day}/part_0000.gz"
    part.parent.mkdir(parents=True)
    part.write_bytes(gzip.compress("\n".join(map(json.dumps, works)).encode()))
    if file_format == "parquet":
        duckdb.read_json(part.open("rb"), compression="gzip").write_parquet(str(part.with_suffix(".parquet")))
        part.unlink()
    return part


def extract(folder, tmp_path, include_units=False):
    Snapshot(folder, tmp_path).extract_works(["I1"], include_units, [2020, 2021], tmp_path / "works.parquet")
    works = f"(SELECT {WORK_COLUMNS} FROM read_parquet(?))"
    return duckdb.execute(
        f"SELECT work_id, funders[1].openalex_id FROM {works} WHERE year > 0 ORDER BY 1",
        [str(tmp_path / "works.parquet")],
    ).fetchall()


@pytest.mark.parametrize("file_format", ["jsonl", "parquet"])
def test_the_newest_part_wins_even_where_it_takes_a_work_away(tmp_path, file_format):
    folder = tmp_path / "snapshot"
    write_part(folder, 1, [work(1), work(2), work(3), work(4), work(5, institution="I2")], file_format)
    write_part(folder, 2, [work(2, funder="F2"), work(3, institution="I2"), work(4, year=2010)], file_format)
    assert extract(folder, tmp_path) == [("W1", "F1"), ("W2", "F2")]


def test_units_count_only_when_asked_for(tmp_path):
    folder = tmp_path / "it's a [snapshot]"
    write_part(folder, 1, [work(1), work(2, institution="I2", lineage=["I1"])])
    assert [len(extract(folder, tmp_path, include_units)) for include_units in (False, True)] == [1, 2]


def test_nulls_are_allowed_and_an_awards_funder_counts(tmp_path):
    write_part(
        tmp_path / "s", 1, [work(1) | {"funders": None}, work(2) | {"awards": None}, work(3) | {"authorships": None}]
    )
    assert extract(tmp_path / "s", tmp_path) == [("W1", "F1"), ("W2", "F1")]


def test_a_part_that_was_cut_short_is_refused(tmp_path):
    part = write_part(tmp_path / "s", 1, [work(number) for number in range(2000)])
    part.write_bytes(part.read_bytes()[:-900])
    with pytest.raises(InputError, match="cannot be scanned"):
        extract(tmp_path / "s", tmp_path)


@pytest.mark.parametrize("file_format", ["jsonl", "parquet"])
def test_the_newest_record_of_each_wanted_award_is_read(tmp_path, file_format):
    def award(number, title):
        recipient = {"id": "https://openalex.org/I2", "display_name": "Unit", "lineage": ["https://openalex.org/I1"]}
        details = {"amount": 5.5, "start_date": "2020-01-02", "institution_awarded": [recipient]}
        return {"id": f"https://openalex.org/G{number}", "display_name": title} | details

    write_part(tmp_path / "s", 1, [work(1)], file_format)
    write_part(tmp_path / "s", 1, [award(1, "Old"), award(2, "Not wanted")], file_format, "awards")
    write_part(tmp_path / "s", 2, [award(1, "New")], file_format, "awards")
    (tmp_path / "wanted").write_text("G1\nG3\n")
    assert list(Snapshot(tmp_path / "s", tmp_path).awards(tmp_path / "wanted")) == [
        Award("G1", "New", 5.5, start_date="2020-01-02", recipients=("I2",), recipient_lineage=("I1", "I2")),
        Award("G3"),
    ]
