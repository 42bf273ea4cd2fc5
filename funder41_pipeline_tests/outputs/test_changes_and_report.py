import re


def test_changes_list_the_last_news_until_there_is_more(sample):
    sample.edit_registry("41___WELLCOME_TRUST_(LONDON)", "41___WELLCOME_(LONDON)")
    sample.succeed("match")
    changes = sample.rows("changes.csv")
    assert [(row["change"], row["old_code"], row["new_code"]) for row in changes] == [
        ("changed", "41___WELLCOME_TRUST_(LONDON)", "41___WELLCOME_(LONDON)")
    ]
    sample.succeed("run", "--refresh")
    assert sample.rows("changes.csv") == changes
    before = {row["openalex_id"] for row in sample.rows("matches.csv")}
    sample.succeed("run", "--years", "2021")
    gone = before - {row["openalex_id"] for row in sample.rows("matches.csv")}
    assert (
        {(row["change"], row["openalex_id"]) for row in sample.rows("changes.csv")}
        == {("gone", one) for one in gone}
        != set()
    )


def test_the_report_stands_alone_and_shows_names_as_text(sample):
    sample.edit_registry("American Heart Foundation (", "American Heart <i> Foundation (")
    sample.succeed("match")
    report = (sample.home / "output/report.html").read_text(encoding="utf-8")
    assert "36 of 40" in report
    assert "https://ror.org/012mzw131" in report.partition("Funders that Esploro lacks")[2]
    assert "ror.json, 43 records" in report
    assert "Heart &lt;i&gt; Foundation" in report
    assert not re.search(r"<i>|<script|src=|url\(|stylesheet", report)
