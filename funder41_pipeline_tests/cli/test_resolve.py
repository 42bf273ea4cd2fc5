import csv
import gzip
import json

import pytest

from funder41_pipeline_tests.services import SAMPLE

WELLCOME, HARVARD = "https://ror.org/029chgv08", "https://ror.org/03vek6s52"
CROSSREF = {
    "DOI": "10.5555/1",
    "funder": [{"name": "Wellcome Trust"}],
    "author": [{"affiliation": [{"name": "Harvard University"}]}] * 2,
}
DATACITE = {
    "id": "10.5555/1",
    "attributes": {
        "fundingReferences": [{"funderName": "Wellcome Trust"}],
        "creators": [{"affiliation": ["Harvard University"]}],
    },
}
PUBMED = """<?xml version="1.0"?><!DOCTYPE PubmedArticleSet PUBLIC "-//NLM//DTD" "http://127.0.0.1:1/pubmed.dtd">
<PubmedArticleSet><PubmedArticle><MedlineCitation><PMID>7</PMID><Article>
<AuthorList><Author>
<AffiliationInfo><Affiliation><i>Harvard</i> University</Affiliation></AffiliationInfo></Author></AuthorList>
<GrantList><Grant><Agency>Wellcome Trust</Agency></Grant></GrantList></Article></MedlineCitation>
<PubmedData><ArticleIdList><ArticleId IdType="doi">10.5555/1</ArticleId></ArticleIdList></PubmedData>
</PubmedArticle></PubmedArticleSet>"""


def resolve_file(project, path, content, kind="funder"):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    outcome = project.succeed("resolve", "--kind", kind, "--input", path)
    return [json.loads(line) for line in outcome.out.splitlines()], outcome.err


def test_it_needs_only_the_dump_and_builds_its_index_once(project):
    first = project.succeed("resolve", "--kind", "funder", "Wellcome Trust", "--ror-dump", SAMPLE / "ror.json")
    second = project.succeed("resolve", "--kind", "funder", "Wellcome Trust")
    assert json.loads(first.out)["ror_ids"] == [WELLCOME]
    assert (second.out, "Indexing" in second.err) == (first.out, False)


def test_its_flags_leave_the_pipelines_tables_alone(sample, sample_run, tmp_path):
    (tmp_path / "r.csv").write_text("Code,Name\nWT,Wellcome Trust\n")
    answer = json.loads(
        sample.succeed("resolve", "--kind", "funder", "Wellcome Trust", "--registry", tmp_path / "r.csv").out
    )
    assert answer["matches"][0]["code"] == "WT"
    sample.succeed("match")
    assert sample.results() == sample_run.results()


def test_a_decision_holds_for_free_text(sample):
    sample.succeed("decide", "F4320319993", "KSP")
    answer = json.loads(sample.succeed("resolve", "--kind", "funder", "The Leverhulme Trust, grant 12345").out)
    assert answer["matches"][0]["code"] == "KSP"


@pytest.mark.parametrize(
    ("funder", "name"),
    [
        pytest.param("F4320306133", "Burroughs Wellcome Fund", id="a local row"),
        pytest.param("F4320335254", "Horizon 2020", id="a programme"),
        pytest.param("F4320315019", "Simons Foundation Autism Research Initiative", id="its parent's row"),
    ],
)
@pytest.mark.parametrize("decision", ["none", "KSP"])
def test_a_rejected_row_is_no_answer_for_a_funder_without_a_ror_id(sample, tmp_path, funder, name, decision):
    rejected = sample.match(name)["matched_funder_code"]
    texts = f"{name}\n{name.lower()}.\nThis work was supported by the {name} (grant 1019871).\n"

    def codes():
        answers, _ = resolve_file(sample, tmp_path / "in.txt", texts)
        return [{found["code"] for found in (*answer["matches"], *answer["awards"])} for answer in answers]

    assert rejected in codes()[0]
    sample.succeed("decide", funder, decision)
    assert [rejected in given for given in codes()] == [False, False, False]


def test_a_bad_line_is_reported_and_keeps_its_place(sample, tmp_path):
    lines = [
        '{"id": 1, "text": "Wellcome Trust"}',
        "{oops",
        '{"name": "x"}',
        "",
        json.dumps({"text": "x" * 6000}),
        '{"text": "Harvard University"}',
    ]
    answers, warnings = resolve_file(sample, tmp_path / "in.jsonl", "\n".join(lines))
    assert [answer["ror_ids"] for answer in answers] == [[WELLCOME], [], [], [], [], [HARVARD]]
    assert answers[0]["matches"][0]["code"] == "41___WELLCOME_TRUST_(LONDON)"
    assert all(f"Line {number} is not resolved" in warnings for number in (2, 3, 4, 5))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lines_of_text_in_any_encoding(sample, tmp_path, encoding):
    answers, _ = resolve_file(sample, tmp_path / "in.txt", "Vetenskapsrådet\r\n\r\nWellcome Trust\r\n".encode(encoding))
    assert [answer["ror_ids"] for answer in answers] == [["https://ror.org/03zttf063"], [], [WELLCOME]]


def test_a_column_comes_back_as_a_table(sample, tmp_path):
    (tmp_path / "in.csv").write_text("Grant;Sponsor\n007;Wellcome Trust\n8;=nobody\n")
    sample.succeed(
        "resolve",
        "--kind",
        "funder",
        "--input",
        tmp_path / "in.csv",
        "--column",
        "Sponsor",
        "--output",
        tmp_path / "out.csv",
    )
    assert list(csv.reader((tmp_path / "out.csv").read_text().splitlines())) == [
        ["Grant", "Sponsor", "ror_ids", "ror_names", "codes", "error", "awards"],
        ["007", "Wellcome Trust", WELLCOME, "Wellcome Trust", "41___WELLCOME_TRUST_(LONDON)", "", ""],
        ["8", "'=nobody", "", "", "", "", ""],
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("work.json", json.dumps({"status": "ok", "message": CROSSREF})),
        ("page.json", json.dumps({"message": {"items": [CROSSREF]}}, indent=1)),
        ("works.json.gz", gzip.compress(json.dumps({"items": [CROSSREF]}).encode(), mtime=0)),
        ("works.jsonl", json.dumps(CROSSREF)),
        ("doi.json", json.dumps({"data": DATACITE})),
        ("dois.json", json.dumps({"data": [DATACITE]})),
        ("pubmed.xml", PUBMED),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_saved_records_are_answered_per_doi(sample, tmp_path, name, content):
    for kind, expected in (("funder", WELLCOME), ("affiliation", HARVARD)):
        (answer,), _ = resolve_file(sample, tmp_path / name, content, kind)
        assert (answer["doi"], answer["ror_ids"], len(answer["results"])) == ("10.5555/1", [expected], 1)


def test_a_file_that_breaks_off_leaves_the_old_output(sample, tmp_path):
    (tmp_path / "in.json").write_text(json.dumps({"items": [CROSSREF] * 900})[:-50])
    (tmp_path / "out.jsonl").write_text("old")
    assert "not valid JSON" in sample.fail(
        "resolve", "--kind", "funder", "--input", tmp_path / "in.json", "--output", tmp_path / "out.jsonl"
    )
    assert (tmp_path / "out.jsonl").read_text() == "old"


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("text,codes,note,note\nx,1,2,3\n", "text,codes (input),note,note (column 4),ror_ids"),
        (
            "text\nSimons Foundation, New York\n",
            'text,ror_ids,ror_names,codes,error,awards\n"Simons Foundation, New York",https',
        ),
    ],
)
def test_no_cell_of_a_table_is_lost(sample, tmp_path, content, start):
    (tmp_path / "in.csv").write_text(content)
    sample.succeed("resolve", "--kind", "funder", "--input", tmp_path / "in.csv", "--output", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith(start)
