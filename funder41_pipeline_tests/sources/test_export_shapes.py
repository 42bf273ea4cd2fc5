import json
from pathlib import Path

import openpyxl
import pytest

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.exports.full_names import spelt_out
from funder41_pipeline.sources.exports.listings import Listing
from funder41_pipeline_tests.sources.test_exports import article, listed, read

SHAPES = Path(__file__).parents[1] / "export_shapes"
NAMES = ["export", "export.txt", "export.csv", "export.json", "export.jsonl", "export.xml", "export.xlsx"]
READABLE = sorted(path.name for path in SHAPES.iterdir() if path.name != "pubmed_abstracts.txt")


@pytest.mark.parametrize("sample", READABLE)
def test_a_file_reads_the_same_whatever_it_is_called(tmp_path, sample):
    first, *others = (read(tmp_path, (SHAPES / sample).read_bytes(), name=name) for name in NAMES)
    assert first[0].is_record
    assert others == [first] * len(others)


@pytest.mark.parametrize(
    "content",
    [
        "text\nNSF\n",
        "id,text\n1,NSF\n",
        "Our list\n\nid\ttext\n1\tNSF\n",
        "sep=^\nn^text\n1^NSF\n",
        '{ "text": "NSF" }\n',
        '[\n{"id": 1.5, "text": "NSF"}\n]',
    ],
)
def test_a_table_or_json_is_not_read_as_lines(tmp_path, content):
    assert [entry.text for entry in read(tmp_path, content, name="list.txt")] == ["NSF"]


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("Sponsor,Begin\nNSF,May\n", "--column.*“Sponsor, Begin”"),
        ("Nr;Förderer\n1;DFG\n2;NSF\n", "--column"),
        ("Förderer\tLand\nDFG\tDE\nNSF\tUS\n", "--column"),
        ("| Title | Funder |\n| --- | --- |\n| Snails | NSF |\n", "--column"),
        ('["NSF", "DFG"]', "JSON Lines with “text”"),
        ('{"name": "NSF"}\n{"name": "DFG"}\n', "JSON Lines with “text”"),
        ("{'text': 'NSF'}\n", "not valid JSON"),
        ("<records><funder>NSF</funder></records>", "no PubMed or JATS"),
        ("Record #1\nID: CN-1\nAU: Ng\nTI: NSF and us\n", "labelled fields"),
        ("RECORD 1\nTITLE\n  NSF and us\nAUTHOR NAMES\n  Ng\n", "labelled fields"),
        ("1: Ng A. NSF and us. J Made Up. 2022.\ndoi: 10.5555/1. PMID: 123.\n", "Summary format"),
        ("My search\n\nPMID- 1\nTI  - NSF and us\n", "line 1 has no tag"),
    ],
)
def test_any_other_structure_is_refused_with_advice(tmp_path, content, advice):
    with pytest.raises(InputError, match=advice):
        read(tmp_path, content, name="list.txt")


@pytest.mark.parametrize(
    "lines",
    [
        ["Yale University, New Haven, USA", "MIT, Cambridge, USA"],
        ["Yale,New Haven", "MIT,Cambridge"],
        ["NIH, Grant", "NSF, 123"],
        ["Funding: NSF", "Source: DFG"],
        ["<label>1</label><institution>Yale</institution>", "<i><b>MIT</b></i>"],
        ["1. Funded by NSF", "2. Funded by DFG (PMID: 123)"],
    ],
)
def test_strings_with_commas_labels_or_markup_stay_lines(tmp_path, lines):
    assert [entry.text for entry in read(tmp_path, "\n".join(lines))] == lines


@pytest.mark.parametrize(
    "header",
    [
        ("Addresses", "Affiliations", "Funding Orgs", "Funding Text", "DOI", "UT (Unique WOS ID)"),
        ("C1", "C3", "FU", "FX", "DI", "UT"),
    ],
)
def test_web_of_sciences_workbook(tmp_path, header):
    row = ("[Ng, A; Li, B] Yale Univ, USA", "Yale University", "NSF [123]; ERC", "By NSF.", "10.5555/1", "WOS:1")
    workbook = openpyxl.Workbook()
    for cells in (header, row, header, row):
        workbook.active.append(cells)
    workbook.save(tmp_path / "saved")
    content = (tmp_path / "saved").read_bytes()
    first, second = read(tmp_path, content)
    assert first.kept == second.kept == {"doi": "10.5555/1", "wos_id": "WOS:1"}
    assert first.listings == [Listing("NSF", awards=("123",)), Listing("ERC"), Listing("By NSF.")]
    assert listed(tmp_path, content, "affiliation") == [Listing("Yale Univ, USA", spelt_out="Yale University, USA")]


def test_scopus_gives_texts_and_affiliations_too(tmp_path):
    content = 'Affiliations,Funding Details,Funding Text 1,EID\n"Yale, USA; MIT","Trust (UK); A, (1; 2), (3)",By A.,2\n'
    assert [listing.text for listing in listed(tmp_path, content)] == ["Trust (UK)", "A", "By A."]
    assert listed(tmp_path, content, "affiliation") == [Listing("Yale, USA"), Listing("MIT")]


def test_somebodys_own_column_of_funding_details_is_read_as_prose(tmp_path):
    (entry,) = read(tmp_path, "Who,Funding Details\nNg,Funding: NSF 123\n", column="Funding Details")
    assert (entry.text, entry.listings) == ("Funding: NSF 123", None)


FULL_NAMES = [
    *("University of Wisconsin System", "University of Wisconsin Milwaukee", "University of Wisconsin Madison"),
    *("University of Berlin", "University of Bern", "New York University", "Washington University (WUSTL)"),
    *("Centre National de la Recherche Scientifique (CNRS)", "Lawrence Berkeley National Laboratory"),
]


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("Univ Wisconsin, Dept Phys, Madison, WI USA", "University of Wisconsin Madison, Dept Phys, Madison, WI USA"),
        ("Lawrence Berkeley Natl Lab, USA", "Lawrence Berkeley National Laboratory, USA"),
        ("Lab X, CNRS, France", "Lab X, Centre National de la Recherche Scientifique (CNRS), France"),
        ("UNIV BERN, SWITZERLAND", "University of Bern, SWITZERLAND"),
        pytest.param("Univ Wisconsin, Oshkosh, WI USA", "", id="another campus"),
        pytest.param("Columbia Univ, New York, NY USA", "", id="a city is no name"),
        pytest.param("Univ Washington, Seattle, WA USA", "", id="order counts"),
    ],
)
def test_a_full_name_replaces_only_its_own_abbreviation(address, expected):
    assert spelt_out(address, FULL_NAMES) == expected


OPENALEX = {
    "id": "https://openalex.org/W1",
    "doi": None,
    "grants": [{"funder": "https://openalex.org/F1", "funder_display_name": "NSF", "award_id": "123"}],
    "authorships": [
        {"raw_affiliation_strings": ["Yale, USA"], "institutions": [{"display_name": "A wrong guess"}]},
        {"raw_affiliation_strings": [], "institutions": [{"display_name": "MIT"}]},
    ],
}
EUROPE_PMC = {
    "source": "MED",
    "pmid": "7",
    "grantsList": {"grant": [{"agency": "NSF", "grantId": "123"}]},
    "authorList": {
        "author": [
            {"authorAffiliationDetailsList": {"authorAffiliation": [{"affiliation": "Yale, USA"}]}},
            {"affiliation": "MIT"},
        ]
    },
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    ("page", "ids"),
    [
        ({"meta": {}, "results": [OPENALEX]}, {"doi": None, "openalex_id": "W1"}),
        ({"resultList": {"result": [EUROPE_PMC]}}, {"doi": None, "pmid": "7"}),
    ],
)
def test_pages_of_openalex_and_europe_pmc_may_follow_each_other(tmp_path, page, ids, indent):
    content = f"{json.dumps(page, indent=indent)}\n" * 2
    expected = (ids, [Listing("NSF", awards=("123",))])
    assert [(entry.kept, entry.listings) for entry in read(tmp_path, content)] == [expected, expected]
    assert listed(tmp_path, content, "affiliation") == [Listing("Yale, USA"), Listing("MIT")]


def test_an_openalex_award_with_no_funders_id_goes_by_its_own_name(tmp_path):
    work = {"funders": [{"display_name": "DFG"}], "awards": [{"funder_display_name": "NSF", "funder_award_id": "1"}]}
    assert listed(tmp_path, json.dumps(work)) == [Listing("DFG"), Listing("NSF", awards=("1",))]


def test_web_of_sciences_tags_are_a_header_below_a_title_too(tmp_path):
    assert listed(tmp_path, "My search\n\nPT\tTI\tFU\tUT\nJ\tDFG and us\tNSF\tWOS:1\n") == [Listing("NSF")]


def test_medline_records_with_no_pmid_stay_apart(tmp_path):
    entries = read(tmp_path, "PMC - PMC1\nGR  - NSF\n\nPMC - PMC2\nPMID- 2\nGR  - DFG\n")
    assert [(entry.kept["pmid"], entry.listings) for entry in entries] == [
        (None, [Listing("NSF")]),
        ("2", [Listing("DFG")]),
    ]


AUTHOR = '<contrib-group><contrib contrib-type="author">{}</contrib></contrib-group>'
EDITOR = '<contrib-group><contrib contrib-type="editor">{}</contrib></contrib-group>'
TO_A, TO_E = '<xref ref-type="aff" rid="a"/>', '<xref ref-type="aff" rid="e"/>'
OURS, THEIRS = '<aff id="a">Ours</aff>', '<aff id="e">Theirs</aff>'


@pytest.mark.parametrize(
    "front",
    [
        pytest.param(AUTHOR.format("") + EDITOR.format(TO_E) + THEIRS + OURS, id="only the editor's is linked"),
        pytest.param(AUTHOR.format("") + OURS + EDITOR.format("") + THEIRS, id="each after its list"),
        pytest.param(AUTHOR.format(TO_A) + EDITOR.format(TO_A) + OURS, id="shared"),
        pytest.param(AUTHOR.format(OURS) + f"<contrib><role>Academic Editor</role>{THEIRS}</contrib>", id="by role"),
        pytest.param(
            f'{OURS}<aff-alternatives id="e"><aff>Theirs</aff></aff-alternatives>{EDITOR.format(TO_E)}',
            id="alternatives",
        ),
        pytest.param(f"{OURS}<product><person-group>{THEIRS}</person-group></product>", id="a book reviewed"),
    ],
)
def test_only_the_authors_affiliations_count(tmp_path, front):
    assert listed(tmp_path, article(front), "affiliation") == [Listing("Ours")]


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("A12B3", {"A": ("1", "2"), "B": ("3",)}),
        ("1A2B", {"A": ("1",), "B": ("2",)}),
        ("AB1C2", {"A": (), "B": (), "C": ("2",), "": ("1",)}),
    ],
)
def test_unlinked_numbers_go_by_their_order(tmp_path, order, expected):
    tags = (f"<award-id>{x}</award-id>" if x.isdigit() else f"<funding-source>{x}</funding-source>" for x in order)
    listings = listed(tmp_path, article(f"<award-group>{''.join(tags)}</award-group>"))
    assert {listing.text: listing.awards for listing in listings} == expected


@pytest.mark.parametrize("has_doctype", [True, False])
def test_publishers_entities_are_read_and_an_unknown_one_costs_a_character(tmp_path, has_doctype):
    content = article("<aff>&Agr;&thgr;&eeacgr;&ngr;&b.alpha; &ohgr; &eacute; &ours;</aff>")
    content = content if has_doctype else content.partition(">")[2]
    assert listed(tmp_path, content, "affiliation") == [Listing("Αθήνα ω é \ufffd")]
