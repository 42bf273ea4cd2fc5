"""Every funded article: untitled grants, the institution's own lists, and funding from elsewhere."""

from xml.etree import ElementTree

from funder41_pipeline.esploro import api
from funder41_pipeline.esploro.access import Access
from funder41_pipeline.pipeline.links.all_assets import refresh_all
from funder41_pipeline.pipeline.place import HomeResource
from funder41_pipeline.storage.home import Home
from funder41_pipeline.storage.settings import Settings
from funder41_pipeline_tests.cli.test_grants import grants, loaded

NSF_CODE = "41___NATIONAL_SCIENCE_FOUNDATION_(ALEXANDRIA)"


def links_of(project, work):
    rows = (row for row in project.rows("links.csv") if row["doi"].endswith(f"sample.{work}"))
    return {row["grant_id"]: (row["state"], row["source"]) for row in rows}


def test_the_samples_own_list_table_and_note_each_feed_the_links(sample):
    files = [
        argument for kind in ("awards", "funding") for argument in (f"--{kind}", sample.home / f"sample/{kind}.csv")
    ]
    told = sample.succeed("run", *files, "--all-assets")
    assert ("awards.csv, line 8" in told.err, "1 record with no DOI" in told.err) == (True, True)
    assert told.out.strip().startswith("3 of 24 funded articles in Esploro show a grant")
    now = grants(sample)
    assert [now["GM999101"][name] for name in ("title", "amount", "investigators")] == [
        *("How cells keep time", "1250000", "Investigator, B")
    ]
    assert [now["2399105"][name] for name in ("works", "state", "described_by")] == ["0", "left out", "awards.csv"]
    assert sample.match("Quillfeather Family Trust")["advice"]
    assert links_of(sample, 2)["0999100"] == ("ready", "funding.csv")
    assert links_of(sample, 102) == {"GM999105": ("ready", "note")}
    ((doi, grant_id, text),) = (
        (row["doi"], row["grant_id"], row["text"]) for row in sample.rows("suggested_links.csv")
    )
    assert text == "It was also funded by the Simons Foundation under award SF-1099977."
    assert {row["state"] for row in sample.rows("articles.csv") if row["doi"].endswith(".103")} == {"no funding"}

    sample.succeed("decide", "--work", doi, "--grant", grant_id, "--add")
    sample.succeed("decide", "Quillfeather Family Trust", "KSP")
    assert (links_of(sample, 102)[grant_id], sample.rows("suggested_links.csv")) == (
        ("grant not in Esploro", "decision"),
        [],
    )
    (sample.home / "sample/awards.csv").unlink()
    assert "stays in use" in sample.succeed("match", "--load-grants", "ours").err
    assert {"2399105", "QF-2022-07"} <= loaded(sample).keys()


def test_one_pair_is_mended_and_one_article_linked(sample):
    assert "name its funder" in sample.fail("decide", "--work", "10.5555/sample.1", "--grant", "X 12", "--add")
    sample.succeed("decide", "--work", "doi:10.5555/SAMPLE.1", "--grant", "X12", "--funder", "NSF", "--add")
    sample.succeed("decide", "--work", "10.5555/sample.1", "--grant", "DMR-2099102", "--add")
    assert (grants(sample)["X12"]["funder_code"], links_of(sample, 1)["2099102"]) == (NSF_CODE, ("ready", "decision"))
    assert "Made 1 link on 1 asset" in sample.succeed("link", "--apply", "--work", "10.5555/sample.1").out
    sample.succeed("decide", "--work", "10.5555/sample.1", "--grant", "X12", "--undo")
    assert "X12" not in grants(sample)
    assert "no digit" in sample.fail(
        "decide", "--work", "10.5555/sample.1", "--grant", "n/a", "--funder", "NSF", "--add"
    )
    slip = sample.succeed("decide", "--work", "10.5555/smaple.1", "--grant", "0999100", "--add")
    assert ("No work or article here has the DOI" in slip.err, "of National Science Foundation" in slip.out) == (
        True,
        True,
    )


def test_an_untitled_grant_is_loaded_safely_and_gets_its_title_unless_staff_have_named_it(sample, tmp_path):
    sample.succeed("match", "--load-grants", "linkable")
    untitled = {number: fields for number, fields in loaded(sample).items() if not grants(sample)[number]["title"]}
    waiting = {row["grant_id"] for row in sample.rows("links.csv") if row["asset_id"]}
    assert untitled.keys() <= waiting
    assert {(fields["profileVisibility"], fields["status"]) for fields in untitled.values()} == {("false", "HISTORY")}
    first, second = list(untitled)[:2]
    assert untitled[first]["grantName"].endswith(f" {first}")
    names = {first: untitled[first]["grantName"], second: "Named by staff"}
    rows = "".join(f'{number},"{name}","{grants(sample)[number]["funder_name"]}"\n' for number, name in names.items())
    (export := tmp_path / "held.csv").write_text(
        (sample.home / "sample/held_grants.csv").read_text() + rows, encoding="utf-8"
    )
    (sheet := tmp_path / "titles.csv").write_text(
        f"grant_id,funder,drop,title\n{first},,,Found\n{second},,,Found too\n"
    )
    sample.succeed("match", "--held", export)
    sample.succeed("decide", "--file", sheet)
    updates = ElementTree.parse(sample.home / "output/esploro_grant_updates.xml").getroot()
    assert [(grant.findtext("grantId"), grant.findtext("grantName")) for grant in updates] == [(first, "Found")]


def test_reading_all_assets_goes_on_after_a_stop_and_later_asks_for_changes(tmp_path, monkeypatch):
    asked, budget = [], iter([True, False, *[True] * 9])

    def changed_since(_, day, offset):
        if not next(budget):
            raise api.BudgetSpentError("Spent.")
        asked.append((day.year > 1970, offset))
        numbers = [1] if day.year > 1970 else range(250)
        return len(numbers), [api.Asset(f"10.5555/{n}", str(n), len(asked)) for n in numbers[offset : offset + 100]]

    monkeypatch.setattr(api.EsploroApi, "changed_since", changed_since)
    home, results = Home(tmp_path), []
    for _ in range(3):
        with HomeResource(home, Settings(all_assets=True)) as place:
            home.database.write(
                "all_assets", update := refresh_all(place, Access("http://127.0.0.1:1", "k"), reuse=True)
            )
        results.append((update.provenance.rows, bool(update.provenance.warnings)))
    assert results == [(0, True), (250, False), (250, False)]
    assert asked == [(False, 0), (False, 100), (False, 200), (True, 0)]
