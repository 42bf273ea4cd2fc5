import pytest

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.awards.lists import read_awards
from funder41_pipeline.sources.awards.values import money
from funder41_pipeline.sources.exports.funding import FundingFile, check_funding

OFFICE = "Sponsor,Prime Sponsor,Sponsor Award #,Prime Award #,Internal Account,Project Title,Start,Total Awarded\n"
REPORTER = "Project Number,Project Title,Administering IC,Application ID,IC,Serial Number,Type,Fiscal Year,Subproject Number,Total Cost\n"  # noqa: E501


@pytest.fixture
def read(tmp_path):
    def written(text, encoding="utf-8"):
        (path := tmp_path / "list.csv").write_text(text, encoding=encoding)
        return read_awards(path)

    return written


def test_an_offices_sheet_is_read_by_its_own_names_and_each_bad_row_is_named(read):
    awards, problems = read(
        f"Our awards\n\n{OFFICE}"
        'NSF,,998712,,4-1,Sheets,2/15/10,"$525,000.00 "\n'
        "Hopkins,NIH/NIAID,200987,5U01AI198745-02,4-2,A core,3/1/2021,€12\n"
        "HHMI,,,,4-3,No number,,\nNSF,,2.02E+11,,4-4,Lost,,\nNSF,,1,,4-5,When,soon,\n,,,,,,,\nTOTAL,,,,,,,$5\n"
    )
    assert [
        (each.sponsor, each.award_number, each.kind, each.start_date, each.amount, each.currency) for each in awards
    ] == [
        ("NSF", "998712", "list", "2010-02-15", 525000, "USD"),
        ("NIH/NIAID", "5U01AI198745-02", "subaward", "2021-03-01", 12, "EUR"),
        ("NSF", "1", "list", "", None, ""),
    ]
    assert [problem.line for problem in problems] == [6, 7, 8]


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("Sponsor,Ref A,Title\nNSF,1,T\n", "has each award's number, of Sponsor, Ref A, Title\\?"),
        ("Funder,Award Number,Grant ID\nNSF,1,2\n", "number: Award Number or Grant ID\\?"),
        ("Funder,Award Number,Start\nNSF,1,01/02/2020\n", "the day or the month\\?"),
    ],
)
def test_unclear_columns_get_a_question(read, text, question):
    with pytest.raises(InputError, match=question):
        read(text)


def test_reporters_rows_are_one_grant_without_parts_repeats_or_a_supplements_title(read):
    awards, _ = read(
        f"{REPORTER}3R01GM198723-03S1,A microscope,NIGMS,3,GM,198723,3,2021,,10\n"
        + "5R01GM198723-02,Motors,NIGMS,2,GM,198723,5,2020,,100\n" * 2
        + "5R01GM198723-02,Core A,NIGMS,4,GM,198723,5,2020,6981,7\n"
        "272201900987C-1-0-1,Panels,NIAID,5,,,,2020,,1\n272201900987C-0-0-1,Panels,NIAID,6,,,,2019,,2\n"
        "N01AI98712-9-0-1,Another,NIAID,7,,,,2019,,\n"
    )
    assert [(award.award_number, award.title, award.amount) for award in awards] == [
        ("GM198723", "Motors", 110),
        ("272201900987C", "Panels", 3),
        ("N01AI98712", "Another", None),
    ]


def test_usaspendings_title_ends_where_the_abstract_begins(read):
    descriptions = [f"A - B -{'C' * 300}", f"A - B - PROJECT SUMMARY {'C' * 300}", "A - B", "C" * 300]
    rows = "".join(f"{at},NSF,{text}\n" for at, text in enumerate(descriptions))
    awards, _ = read(f"award_id_fain,awarding_sub_agency_name,prime_award_base_transaction_description\n{rows}")
    assert [award.title for award in awards] == ["A - B", "A - B", "A - B", ""]


def test_a_few_of_windowss_signs_late_in_a_file_are_not_taken_for_another_script(read):
    rows = "".join(f"{1000000 + at},Plain title,DMR\n" for at in range(9_000))
    awards, _ = read(f"AwardNumber,Title,NSFOrganization\n{rows}998712,Films of 5 µm ± 1,DMR\n", "cp1252")
    assert (awards[-1].award_number, awards[-1].title) == ("0998712", "Films of 5 µm ± 1")


@pytest.mark.parametrize(
    ("text", "expected"),
    [("1.250,50 €", (1250.5, "EUR")), ("GBP 1 000", (1000, "GBP")), ("($5.00)", (None, "")), ("0", (None, ""))],
)
def test_amounts(text, expected):
    assert money(text) == expected


def test_a_funding_file_is_a_table_or_an_export_and_counts_what_has_no_doi(tmp_path):
    (table := tmp_path / "t.csv").write_text(
        "doi;Funder name;Grant number\ndoi:10.5555/A;NSF;1\n;NSF;2\n10.5555/b;;3\n"
    )
    file = FundingFile(table)
    assert [(line.doi, line.text, line.numbers) for line in file.lines()] == [("10.5555/a", "NSF", ("1",))]
    assert ("1 record with no DOI" in file.warnings[0], [problem.line for problem in file.problems]) == (True, [4])
    (export := tmp_path / "s.csv").write_text('EID,DOI,Funding Details,Funding Texts\ne,10.5555/c,"NSF: 7",We thank.\n')
    assert [(line.text, line.is_name) for line in FundingFile(export).lines()] == [("NSF", True), ("We thank.", False)]
    (other := tmp_path / "o.csv").write_text("Code,Name\na,b\n")
    with pytest.raises(InputError, match="columns DOI, Funder and Number"):
        check_funding(other)
