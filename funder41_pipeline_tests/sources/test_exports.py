import gzip
import random
from pathlib import Path

import pytest

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports.listings import Listing
from funder41_pipeline.sources.exports.texts import read_entries

EXPORTS = Path(__file__).parents[1] / "exports"
SAMPLES = {path.name: path.read_text(encoding="utf-8-sig") for path in sorted(EXPORTS.iterdir())}
SAMPLES["tabbed"] = (
    "PT\tTI\tC1\tFU\tFX\tDI\tUT\n"
    'J\t"Open\t[Ng, A; Li, B] Yale Univ, USA; [Li, B] Univ Zürich\tNSF [12345, 678]; ERC\t\t10.5555/1\tWOS:1\t\n'
    "J\tNo DOI\t\t\t\t\tWOS:2\n"
)


def read(folder, content, kind="funder", name="export", column=None):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_entries(folder / name, kind, column))


def listed(folder, content, kind="funder"):
    return read(folder, content, kind)[0].listings


def article(front="", back=""):
    return (
        '<!DOCTYPE article SYSTEM "jats.dtd"><article xmlns:xlink="http://www.w3.org/1999/xlink">'
        f"<front><article-meta>{front}</article-meta></front><back>{back}</back></article>"
    )


@pytest.mark.parametrize("sample", SAMPLES)
def test_an_export_reads_the_same_however_it_is_saved(tmp_path, sample):
    text = SAMPLES[sample]
    expected = read(tmp_path, text)
    assert expected[0].listings
    for content in (text.encode("utf-16"), text.encode("utf-16-be"), "\r\n" + text.replace("\n", "\r\n")):
        assert read(tmp_path, content, name="saved.txt") == expected
    assert read(tmp_path, gzip.compress(text.encode())) == expected
    if not sample.endswith(".json"):
        assert read(tmp_path, text, name="saved.csv") == read(tmp_path, text, name="saved.xml") == expected


def test_web_of_science_with_tabs(tmp_path):
    first, second, cut = read(tmp_path, SAMPLES["tabbed"] + "J\tCut short")
    assert first.listings == [Listing("NSF", awards=("12345", "678")), Listing("ERC")]
    assert (first.kept["doi"], second.kept) == ("10.5555/1", {"doi": None, "wos_id": "WOS:2"})
    assert "do not line up" in cut.problem
    assert listed(tmp_path, SAMPLES["tabbed"], "affiliation") == [Listing("Yale Univ, USA"), Listing("Univ Zürich")]


@pytest.mark.parametrize(("sample", "records"), [("savedrecs.txt", 4), ("pubmed.nbib", 2), ("tabbed", 4)])
def test_batches_may_be_joined(tmp_path, sample, records):
    assert len(read(tmp_path, f"\ufeff{SAMPLES[sample]}\n" * 2)) == records


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("R01 GM198723/GM/NIGMS NIH HHS/United States", Listing("NIGMS NIH HHS", (), ("R01 GM198723",), "US")),
        ("229871/Z/22/Z/Wellcome Trust/United Kingdom", Listing("Wellcome Trust", (), ("229871/Z/22/Z",), "GB")),
        ("WT_/Wellcome Trust/United Kingdom", Listing("Wellcome Trust", country="GB")),
        ("12345/ERC_/European Research Council/International", Listing("European Research Council", (), ("12345",))),
        ("2019-01234/Vetenskapsrådet/", Listing("Vetenskapsrådet", (), ("2019-01234",))),
        ("Simons Foundation", Listing("Simons Foundation")),
    ],
)
def test_medlines_grant_lines(tmp_path, line, expected):
    assert listed(tmp_path, f"PMID- 1\nGR  - {line}\n") == [expected]


def test_jats_funding_is_found_in_notes_but_not_in_other_peoples_work(tmp_path):
    front = (
        '<funding-group><award-group><funding-source id="a" xlink:href="https://ror.org/029chgv08">A</funding-source>'
        '<funding-source>B</funding-source><award-id rid="a">1</award-id><award-id>2</award-id></award-group>'
        "<funding-statement>By&nbsp;C.</funding-statement></funding-group>"
    )
    back = (
        '<fn-group><fn fn-type="financial-disclosure"><label>1</label><p>By D.</p></fn>'
        '<fn fn-type="conflict"><p>Fees from X.</p></fn></fn-group><sec><title>Funding</title><p>E</p></sec>'
        "<ref-list><funding-source>Y</funding-source></ref-list>"
    )
    assert listed(tmp_path, article(front, back)) == [
        Listing("A", ("https://ror.org/029chgv08",), ("1",)),
        Listing("B"),
        Listing("", awards=("2",)),
        *map(Listing, ("By C.", "By D.", "Funding: E")),
    ]


def test_a_set_of_jats_articles_with_fielded_addresses(tmp_path):
    one = article(
        '<contrib-group><contrib contrib-type="editor"/><aff>Elsewhere</aff></contrib-group>'
        "<aff><label>1</label><institution-wrap><institution-id>https://ror.org/03vek6s52</institution-id>"
        "<institution>Universität</institution></institution-wrap><city>Bonn</city>, <country>Germany</country></aff>"
    ).partition(">")[2]
    content = f'<?xml version="1.0" encoding="ISO-8859-1"?><set>{one * 2}</set>'.encode("latin-1")
    expected = [Listing("Universität, Bonn, Germany", ("https://ror.org/03vek6s52",))]
    assert [entry.listings for entry in read(tmp_path, content, "affiliation")] == [expected, expected]


@pytest.mark.parametrize("name", ["export.txt", "export.csv"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Provider: JSTOR\n\nTY  - JOUR\nER  - \n", "an RIS file"),
        ("TY  - JOUR\r\nER  - \r\n".encode("utf-16"), "an RIS file"),
        ("% Saved\n" * 40 + "@Article{key,\n title = {DOI}}", "a BibTeX file"),
        ("%0 Journal Article\n%A Ng\n", "an EndNote file"),
        ('<?xml version="1.0"?><xml><records/></xml>', "EndNote XML"),
        ("RT Journal Article\nA1 Ng\n", "RefWorks"),
        ("Scopus\nEXPORT DATE: 1 May 2024\n", "plain-text export"),
        ("<!DOCTYPE html><html><article/></html>", "a web page"),
        ('```json\n[{"DOI": "10.5555/1"}]\n```', "code fence"),
        ("<article>éé".encode() + b"\xff</article>", "not valid utf-8"),
        ("<mods>\n<name/></mods>", "no PubMed or JATS articles"),
        ("FN Clarivate\nVR 1.0\nPT J\nFU NSF", "breaks off"),
        ("PT J\nFU NSF\nPT J\nER\n", "no end .* line 3"),
        ("PT\tAU\tTI\nJ\tNg\tSnails\n", "without FU or FX"),
        ("PMID- 1\nstray\n", "line 2 has no tag"),
        ('<?xml version="1.0" encoding="rot13"?><article/>', "unknown encoding"),
        ('<!DOCTYPE article [<!ENTITY a "b">]><article/>', "declares XML entities"),
        pytest.param(article(back="<sec>" * 5_000), "nested too deeply", id="deep"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name} .*{cause}"):
        read(tmp_path, content, name=name)


def test_json_nested_without_end_is_refused(tmp_path):
    with pytest.raises(InputError, match="nested too deeply"):
        read(tmp_path, "[" * 200_000, name="deep.json")


@pytest.mark.parametrize("line", ["<sup>1</sup>Yale", "PT Pertamina", "@Wellcome (UK)", "[1] NSF", "EU\tUK\tUS"])
def test_text_that_only_resembles_an_export_is_read_as_lines(tmp_path, line):
    assert [entry.text for entry in read(tmp_path, f"{line}\nNSF\n", name="lines.txt")] == [line, "NSF"]


def test_a_long_run_of_letters_does_not_stall_the_guess_of_a_code_page(tmp_path):
    text = "a" * 500_000 + " Université"
    assert [entry.text for entry in read(tmp_path, text.encode("cp1252"))] == [text]


SCRAPS = (*b'[ ] { } < > " ; / & null 1e999 \\ud800 </p> ER'.split(), b"\0", b"\xff", b"\x81\x8d", b"\n", b"\t", b" ")


def damaged(data, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        scrap = chance.choice(SCRAPS) * chance.choice((0, 1, 1, 1, 2_000))
        data = data[:at] + scrap + data[at + chance.choice((0, 0, 1, 10, 1_000)) :]
    return data


SHAPES = {path.name: path.read_text(encoding="utf-8") for path in sorted(EXPORTS.with_name("export_shapes").iterdir())}


@pytest.mark.parametrize("sample", SAMPLES | SHAPES)
def test_a_damaged_export_gives_entries_or_a_clear_refusal(tmp_path, sample):
    chance = random.Random(41)
    for _ in range(150):
        content = damaged((SAMPLES | SHAPES)[sample].encode(chance.choice(("utf-8", "utf-8", "utf-16"))), chance)
        try:
            entries = read(tmp_path, content, chance.choice(("funder", "affiliation")))
        except InputError as error:
            assert str(tmp_path / "export") in str(error)
        else:
            assert [entry.line for entry in entries] == list(range(1, len(entries) + 1))
