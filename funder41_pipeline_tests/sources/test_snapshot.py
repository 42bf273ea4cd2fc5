import gzip
import json

import duckdb
import pytest

from funder41_pipeline.errors import InputError
from funder41_pipeline.records import FetchedAward
from funder41_pipeline.sources.openalex import long_lines
from funder41_pipeline.sources.openalex.records import WORK_COLUMNS
from funder41_pipeline.sources.openalex.snapshot import Snapshot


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
    part.write_bytes(gzip.compress("\n".join(map(json.dumps, works)).encode(), compresslevel=1))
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


def write_manifest(path, parts, style="files"):
    files = [
        {"url": "s3://openalex/data/" + "/".join(part.parts[-3:]), "meta": {"content_length": part.stat().st_size}}
        for part in parts
    ]
    path.write_text(json.dumps({"entities": [{"files": files}]} if style == "entities" else {style: files}))


@pytest.mark.parametrize(
    ("file_format", "layout", "manifest", "style"),
    [
        ("jsonl", "data/jsonl", "works/manifest.json", "files"),
        ("parquet", "data/parquet", "works/manifest.json", "files"),
        ("parquet", "data/parquet", "manifest.json", "entities"),
        ("jsonl", "old/data", "works/manifest", "entries"),
    ],
)
def test_parts_are_checked_against_the_manifest(tmp_path, file_format, layout, manifest, style):
    for day in (1, 2, 3):
        write_part(tmp_path / "s", day, [work(day)], file_format)
    (tmp_path / layout).parent.mkdir(exist_ok=True)
    folder = (tmp_path / "s/data" / file_format).rename(tmp_path / layout)
    root, parts = tmp_path / layout.partition("data")[0], sorted(folder.glob("works/*/part_*"))
    write_manifest(folder / manifest, parts, style)
    assert len(extract(root, tmp_path)) == 3
    parts[0].unlink()
    parts[1].write_bytes(b"cut")
    with pytest.raises(InputError, match=r"2 of the 3 .*-01/part_0000.\w+ is missing; .*-02/\S+ has 3 bytes, not"):
        extract(root, tmp_path)
    (folder / manifest).write_text('{"files": [')
    with pytest.raises(InputError, match="cannot be read"):
        extract(root, tmp_path)


@pytest.mark.parametrize(
    ("entity", "read"),
    [
        ("funders", lambda snapshot, folder: snapshot.extract_works(["I1"], False, [2020], folder / "out")),
        ("institutions", lambda snapshot, _: snapshot.find_institutions("I1")),
        ("awards", lambda snapshot, folder: list(snapshot.awards(folder / "wanted", []))),
    ],
)
def test_every_entity_that_is_read_is_checked(tmp_path, entity, read):
    write_part(tmp_path, 1, [work(1)])
    parts = [write_part(tmp_path, day, [{"id": "x"}], entity=entity) for day in (1, 2)]
    write_manifest(parts[0].parents[1] / "manifest.json", parts)
    parts[1].unlink()
    with pytest.raises(InputError, match=f"{entity} are incomplete"):
        read(Snapshot(tmp_path, tmp_path), tmp_path)


# Just past what DuckDB reads by itself, which cannot be set lower.
LONG = 34_000_000


@pytest.mark.parametrize("title", ["Whole", "Half \ud83d"])
@pytest.mark.slow
def test_very_long_works_are_read_like_any_other(tmp_path, title):
    authors = work(0, institution="I2")["authorships"] * 100
    ours = work(2) | {"authorships": authors + work(2)["authorships"], "abstract": "x" * LONG}
    write_part(tmp_path / "s", 1, [work(1) | {"title": title}, ours, work(3), work(4)])
    write_part(tmp_path / "s", 2, [work(3) | {"authorships": authors}, work(5) | {"title": "x" * LONG}])
    write_part(tmp_path / "s", 3, [work(4, funder="F2")])
    assert extract(tmp_path / "s", tmp_path) == [("W1", "F1"), ("W2", "F1"), ("W4", "F2"), ("W5", "F1")]
    assert not list(tmp_path.glob(".*.gz"))


def test_a_line_past_the_limit_is_refused_by_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(long_lines, "LONGEST_LINE", 20 * 2**20)
    write_part(tmp_path / "s", 1, [work(1), work(2) | {"abstract": "x" * LONG}])
    with pytest.raises(InputError, match=r"Line 2 of .*2026-01-01.part_0000.gz is longer than the limit of 20 MB"):
        extract(tmp_path / "s", tmp_path)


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
    assert list(Snapshot(tmp_path / "s", tmp_path).awards(tmp_path / "wanted", ["I3"])) == [
        FetchedAward("G1", "New", 5.5, start_date="2020-01-02", recipients=("I2",), recipient_lineage=("I1", "I2")),
        FetchedAward("G3"),
    ]
    ours = Snapshot(tmp_path / "s", tmp_path).awards(tmp_path / "wanted", ["I1"])
    assert [award.title for award in ours] == ["New", "Not wanted", ""]
