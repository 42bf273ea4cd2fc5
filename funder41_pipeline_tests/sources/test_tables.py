import csv
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from funder41_pipeline.errors import InputError
from funder41_pipeline.sources.files import tables
from funder41_pipeline.storage.csv_files import write_csv

ROWS = [("007", "Université Laval, Québec"), ("NA", "Müller’s Trust"), ("cff", "One"), ("CFF", "Other")]
CLEAN = 'Code,Name\n007,"Université Laval, Québec"\nNA,Müller’s Trust\ncff,One\nCFF,Other\n'


def separated(delimiter):
    return "".join(f"{code}{delimiter}{name}\n" for code, name in [("Code", "Name"), *ROWS])


def read(folder, content):
    (folder / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_path(folder / "table.csv")


def read_path(path):
    return [(row.cells["Code"], row.cells["Name"]) for row in tables.read_table(path, ["Code", "Name"])]


@pytest.mark.parametrize(
    "content",
    [
        *(
            pytest.param(CLEAN.encode(name), id=name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        pytest.param(separated(";"), id="semicolons"),
        pytest.param(separated("\t"), id="tabs"),
        pytest.param("sep=^\n" + separated("^"), id="sep line"),
        pytest.param(CLEAN.replace("\n", "\r"), id="CR"),
        pytest.param(CLEAN.replace("\n", "\r\n").rstrip(), id="CRLF, no last one"),
        pytest.param("Export; June, 2024\n\n" + CLEAN.replace("\n", "\n,\n"), id="title and empty rows"),
        pytest.param(" NAME ;Type; code\n" + "".join(f"{n};x;{c}\n" for c, n in ROWS), id="other headers"),
    ],
)
def test_files_as_people_save_them_read_the_same(tmp_path, content):
    assert read(tmp_path, content) == ROWS


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("Uniwersytet Łódzki", "cp1250"),
        ("Česká zemědělská univerzita", "cp1250"),
        ("Российский научный фонд", "cp1251"),
        ("Boğaziçi Üniversitesi Vakfı", "cp1254"),
        ("Fundação São Paulo", "cp1252"),
        ("Norges Forskningsråd, Tromsø", "cp1252"),
    ],
)
def test_the_code_page_is_worked_out(tmp_path, name, code_page):
    assert read(tmp_path, f"Code;Name\n1;{name}\n".encode(code_page)) == [("1", name)]


def test_other_columns_may_be_long_and_run_over_lines(tmp_path):
    notes = 'He said ""so"", twice.\n' * 10_000
    assert read(tmp_path, f'"Notes\nof ours";Code;Name\n"{notes}" ;1;One\n') == [("1", "One")]


def test_a_workbook_is_searched_for_its_table(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet()
    for row in [("A title",), (), ("code", "name"), *ROWS, (12.0, "Numbered")]:
        sheet.append(row)
    workbook.save(tmp_path / "table.xlsx")
    assert read_path(tmp_path / "table.xlsx") == [*ROWS, ("12", "Numbered")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n\n", "is empty"),
        (b"Code,Type\n1,x\n", "no column called Name"),
        (b"Code,Name,name\n1,x,y\n", "two columns called Name"),
        (b"%PDF-1.7\n", "not a table"),
        (b"\xd0\xcf\x11\xe0....", "old or password-protected"),
        (b"PK\x03\x04cut short", "cannot be read as an xlsx"),
        (b'Export\nCode,"Name\n1,One\n', "not closed at line 2"),
        (b'Code,Name\n1,"open\n2,next\n', "not closed at line 2"),
        (b'Code,Name\n1,"open\n2,next\n3,"A, B"\n4,last\n', "not closed at line 2"),
        (b'"Code","Name","Notes"\n"1","One","open\n"2","Two","shut"\n', "not closed at line 2"),
        pytest.param(b'Code,Name,Notes\n1,One,"' + b"x" * 200_000 + b"\n2,Two,\n", "not closed at line 2", id="long"),
        ("Code,Name\n1,éé\n".encode() + b"2,\xff\n", "damaged at line 3"),
        pytest.param(b"Code,Name\n1," + b"x" * 40_000, "longer than the limit", id="long field"),
    ],
)
def test_an_unusable_file_is_refused_by_name_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"table.csv .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_quote_that_only_a_wrong_delimiter_leaves_open_is_no_fault(tmp_path, delimiter):
    table = '"Code"^"Name"^"References"\n"1"^"One"^"A paper (2001); Another (2002);"\n'.replace("^", delimiter)
    assert read(tmp_path, table) == [("1", "One")]
    with pytest.raises(InputError, match="no column called Name"):
        read(tmp_path, table.replace("Name", "Title"))


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS"])
def test_limits_are_enforced(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tables, limit, 3)
    with pytest.raises(InputError, match="limit"):
        read(tmp_path, CLEAN)


def test_a_workbook_that_unpacks_too_far_or_declares_entities_is_refused(tmp_path, monkeypatch):
    openpyxl.Workbook().save(tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "odd.xlsx", "w") as odd:
        for name in plain.namelist():
            odd.writestr(name, b'<!DOCTYPE x [<!ENTITY a "b">]>' * name.endswith("sheet1.xml") + plain.read(name))
    with pytest.raises(InputError, match="XML entities"):
        read_path(tmp_path / "odd.xlsx")
    monkeypatch.setattr(tables, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more"):
        read_path(tmp_path / "plain.xlsx")


CELLS = st.text(st.sampled_from("=+-@'\",;\t| aZ0é字"), min_size=1).map(str.strip).filter(bool)


@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=5))
def test_what_we_write_reads_back_and_holds_no_formula(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_csv(path, ["Code", "Name"], rows)
    assert read_path(path) == rows
    with path.open(encoding="utf-8", newline="") as file:
        assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)


@given(st.binary(max_size=60))
def test_any_bytes_give_rows_or_a_clear_refusal(tmp_path_factory, tail):
    try:
        assert read(tmp_path_factory.getbasetemp(), b"Code,Name\n1,One\n" + tail)[0] == ("1", "One")
    except InputError as error:
        assert "table.csv" in str(error)
