import csv
import inspect
import subprocess
import sys

import pandas as pd
import pytest

import funder41_pipeline
from funder41_pipeline import Funder41Error, open_home


def test_the_interface_is_the_documented_one(sample_run):
    home = open_home(str(sample_run.home))
    assert funder41_pipeline.__all__ == ["Funder41Error", "open_home"]
    assert [name for name in dir(home) if not name.startswith("_")] == [
        "articles",
        "audit",
        "grants",
        "links",
        "matches",
        "resolve",
    ]
    assert list(inspect.signature(home.resolve).parameters) == ["texts", "kind"]
    assert list(inspect.signature(open_home).parameters) == ["path"]


def test_the_frames_are_the_files(sample_run, monkeypatch):
    monkeypatch.setenv("FUNDER41_HOME", str(sample_run.home))
    for frame, name in ((open_home().matches(), "matches.csv"), (open_home().grants(), "grants.csv")):
        rows = sample_run.rows(name)
        assert list(frame.columns) == list(rows[0])
        assert frame["works"].tolist() == [int(row["works"]) for row in rows]
        texts = frame.select_dtypes(exclude="number")
        assert texts.to_dict("records") == [{column: row[column] for column in texts} for row in rows]


def test_numbers_keep_their_zeros_and_text_loses_its_guard(sample):
    (sample.home / "output/grants.csv").write_text("grant_id,title,works,amount\n0705062,'=NA,2,\n1,NA,1,2.50\n")
    grants = open_home(sample.home).grants()
    assert (grants["grant_id"].tolist(), grants["title"].tolist()) == (["0705062", "1"], ["=NA", "NA"])
    assert grants["amount"].sum() == 2.5


@pytest.mark.parametrize("kind", ["funder", "affiliation"])
def test_resolve_gives_what_the_command_writes(sample, tmp_path, kind):
    texts = ["Supported by the National Science Foundation (DMR-2011846)", "Wellcome Trust", "nobody"]
    (tmp_path / "in.txt").write_text("\n".join(texts))
    sample.succeed("resolve", "--kind", kind, "--input", tmp_path / "in.txt", "--output", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        written = [list(row.items()) for row in csv.DictReader(file)]
    frame = open_home(sample.home).resolve(iter(texts), kind=kind)
    assert [list(row.items()) for row in frame.to_dict("records")] == written
    assert frame["ror_names"][1] == "Wellcome Trust"


def test_resolve_takes_what_a_notebook_holds(sample_run):
    home = open_home(sample_run.home)
    frame = home.resolve(pd.Series(["Wellcome Trust", None, "x" * 6_000], index=[7, 8, 9]))
    assert frame["ror_names"].to_dict() == {7: "Wellcome Trust", 8: "", 9: ""}
    assert "longer than the limit" in frame["error"][9]
    assert home.resolve("Wellcome Trust")["text"].tolist() == ["Wellcome Trust"]
    assert home.resolve(None)["text"].tolist() == [""]
    assert home.resolve([2198734, None])["text"].tolist() == ["2198734", ""]
    with pytest.raises(Funder41Error, match="must be a string"):
        home.resolve([["NSF", "NIH"]])
    assert list(home.resolve([]).columns) == list(frame.columns)
    with pytest.raises(Funder41Error, match="give funder or affiliation"):
        home.resolve(["NSF"], kind="funders")
    with pytest.raises(Funder41Error, match="give the column"):
        home.resolve(frame)


def test_a_missing_home_or_result_is_named(tmp_path):
    with pytest.raises(Funder41Error, match="There is no home at"):
        open_home(tmp_path / "typo")
    with pytest.raises(Funder41Error, match=r"matches\.csv has not been written"):
        open_home(tmp_path).matches()
    (tmp_path / "output").mkdir()
    (tmp_path / "output/grants.csv").write_text("title\nÉté\n", encoding="cp1252")
    with pytest.raises(Funder41Error, match=r"grants\.csv was changed"):
        open_home(tmp_path).grants()
    with pytest.raises(Funder41Error, match="no ROR dump"):
        open_home(tmp_path).resolve(["NSF"])


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("from funder41_pipeline import open_home; open_home(sys.argv[1]).resolve(['NSF'])", {"dagster"}),
        ("import funder41_pipeline.cli.main", {"dagster", "duckdb", "httpx", "numpy", "pandas"}),
    ],
    ids=["a notebook", "--help"],
)
def test_only_what_is_needed_is_imported(sample_run, program, unwanted):
    command = [sys.executable, "-c", f"import sys; {program}; print(*sys.modules)", str(sample_run.home)]
    imported = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "funder41_pipeline" in imported
    assert not imported & unwanted
