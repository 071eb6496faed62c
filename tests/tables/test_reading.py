import datetime
import io
import random
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from krigflow.errors import InputError
from krigflow.inputs.variables import Variable
from krigflow.limits import MAX_TABLE_BYTES, MAX_TABLE_ROWS
from krigflow.tables import delimited
from krigflow.tables.reading import read_table

INPUTS = [Variable(name="length", low=0, high=9, unit="m"), Variable(name="kind", choices=["steel", "béton"])]
NAMES = ["length", "kind", "y"]
CLEAN = "length,kind,y\n1.5,steel,-2500\n2,béton,0.125\n3.25,steel,1234.5\n"
ROWS = [[1.5, "steel", -2500], [2, "béton", 0.125], [3.25, "steel", 1234.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", "   ")


@pytest.fixture
def read(tmp_path):
    def read(content, expected=NAMES):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "table", expected)

    return read


def assert_clean(table):
    assert table.coded(INPUTS).tolist() == [[1.5, 0], [2, 1], [3.25, 0]]
    assert table.numbers("y").tolist() == [-2500, 0.125, 1234.5]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SAVED_FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with tabs": "length\tkind\t\ty\n1.5\t\tsteel\t-2500\n2\t\tbéton\t0.125\n3.25\tsteel\t1234.5",
    "blanks": SPACED,
    "numpy header": f"# sweep of y\n# {SPACED}# end\n",
    "title above blanks": f"Results for y in run 7\n\n{SPACED}",
    "markdown": "```\n|length|kind|y|\n|---|:---|---|\n"
    + "".join(f"| {a} | {b} | {c} |\n" for a, b, c in ROWS),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "commas in headings": GERMAN.replace("length", "length (x, m)").replace(";y", ";y [N, peak]"),
    "declared separator": f"sep=;\n{GERMAN}",
    "thousands points": GERMAN.replace("-2500", "-2.500").replace("1234,", "1.234,"),
    "thousands spaces": GERMAN.replace("-2500", "\u22122\u202f500").replace("1234,", "1\xa0234,"),
    "thousands commas": CLEAN.replace("-2500", '"-2,500"'),
    "fortran": CLEAN.replace("-2500", "-2.5D+03").replace("0.125", ".125+000"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n") + "\x1a",
    "padded": f"Beam study,,,\nOutput,y,,\nRuns,3,,\n,,,\n{CLEAN.replace(chr(10), ',' + chr(10))},,,\n",
    "group names": f"inputs,,outputs\n{CLEAN}",
    "units row": CLEAN.replace("y\n", "y\n[m],-,1/s\n"),
    "dashes for units": CLEAN.replace("y\n", "y\n-,-,-\n"),
    "padded footnote": f"{CLEAN}Exported by the test rig,,\n",
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "comments": CLEAN.replace("\n2,", '\n# 9,steel,9\n\n  \n#a 5" pipe\n2,'),
    "joined files": CLEAN.replace("\n2,", "\n\ufefflength,kind,y\n2,"),
    "summary and footnote": f"{CLEAN}Total,,-1265.375\n\nExported by the test rig\n",
    "other order and notes": 'y,note,,kind,length,note\n-2500,"a,\nb",,steel,1.5,\n'
    ".125,,,béton,2,\n1234.5,,,steel,3.25,x",
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_way_of_saving_gives_the_same_table(read, form):
    assert_clean(read(SAVED_FORMS[form]))


@pytest.mark.parametrize(
    "form", ["tabs", "blanks", "title above blanks", "decimal commas", "padded", "units row"]
)
@pytest.mark.parametrize("expected", [[], ["y"]])
def test_the_header_is_found_without_knowing_the_inputs(read, form, expected):
    table = read(SAVED_FORMS[form], expected)
    assert table.names == tuple(NAMES)
    assert [table.is_numeric(name) for name in NAMES] == [True, False, True]
    assert_clean(table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("length,kind,y\n", "no rows"),
        ("1,2,3\n4,5,6\n", "no header"),
        (f"1,2,3\n{CLEAN}", "row 1: these numbers have no header"),
        (CLEAN.replace("length", "lenght"), "no column 'length'. Did you mean 'lenght'"),
        (CLEAN.replace(",y", ",length"), "2 columns named 'length'"),
        (CLEAN.replace("\n2,", "\n\n2,5,"), r"row 4 has 4 cell.*header in row 1 has 3"),
        (CLEAN.replace("béton,", ""), "row 3 has 2 cell"),
        (SPACED.replace("béton", ""), "row 3 has 2 cell"),
        (CLEAN.replace("\n2,", "\nsecond day\n2,"), "row 3 has 1 cell"),
        (CLEAN.replace("0.125", '"0.125'), "row 3: a quote"),
        ('length,kind,y,note\n1,steel,2,"\n3,steel,4,"\n5,steel,6,\n', "row 2: a quote"),
        (CLEAN.replace("\n2,", "\n,"), "row 3: 'length' is empty"),
        (CLEAN.replace("\n2,", "\n#N/A,"), "row 3: 'length' is '#N/A'"),
        (CLEAN.replace("1.5", "1.5 m"), "row 2: 'length' is '1.5 m'.*without units"),
        (CLEAN.replace("1.5", "1_5"), "row 2: 'length' is '1_5'"),
        (CLEAN.replace("0.125", "12%"), "row 3: 'y' is '12%'.*per cent"),
        (CLEAN.replace("béton", "stele"), "row 3: 'kind' is 'stele'.*Did you mean 'steel'"),
        (GERMAN.replace("-2500", "2.500"), "row 2: 'y' is '2.500'.*decimals or thousands"),
        ("length\tkind\ty\n1\tsteel\t2,500\n", "row 2: 'y' is '2,500'.*decimals or thousands"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (b"\xd0\xcf\x11\xe0 and so on", "xls"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
        (b"PAR1\x15 cut short", "damaged Parquet"),
        pytest.param(random.Random(0).randbytes(5000), "not text", id="binary"),
        pytest.param("x" * 10**6, "not a table", id="one long line"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        table = read(content)
        table.coded(INPUTS)
        table.numbers("y")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "line 3 is read as Windows-1252"),
        (CLEAN.replace("y\n", "y\nm,,N\n"), "row 2 is read as units"),
        (CLEAN.replace("length", "length [mm]"), "'length' in mm, but the input is in m"),
        ("length;kind;y\n1,500;steel;2\n", "row 2: '1,500' is read as a decimal"),
    ],
)
def test_no_guess_is_silent(read, caplog, content, warning):
    assert read(content).coded(INPUTS)[0, 0] == 1.5
    assert warning in caplog.text


def test_unnamed_columns_and_labels_that_look_alike_get_a_warning(read, caplog):
    table = read("kind,,y\nSteel,1,2\nsteel,3,4\n")
    assert table.coded([Variable(name="kind", choices=table.texts("kind"))]).tolist() == [[0], [1]]
    assert "column 2 has no name" in caplog.text
    assert "['Steel', 'steel']" in caplog.text


def test_gaps_and_error_marks_are_failed_runs_where_allowed(read):
    marks = ["", "NaN", "n/a", "#DIV/0!", "********", "-", "failed"]
    table = read("a,y\n" + "".join(f"1,{mark}\n" for mark in [*marks, "2"]), ["y"])
    assert np.isnan(table.numbers("y", allow_missing=True)).tolist() == [True] * len(marks) + [False]


@pytest.mark.parametrize("content", ["x\n1,5\n2\n", "my x\n1.5\n2\n", "x [m]\n1.5\n2", "Title\nx\n1.5\n2\n"])
@pytest.mark.parametrize("known", [True, False])
def test_a_single_column(read, content, known):
    name = "my x" if "my" in content else "x"
    table = read(content, [name] if known or "Title" in content else [])
    assert table.numbers(name).tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "content",
    [
        "wall t  y\n   1.5  2\n   2.5  3\n",
        "Study, rev 2, by QA, draft\nwall t,y\n1.5,2\n2.5,3\n",
        "run,wall t,y\nr1,1.5,2\nr2,2.5,3\nMean,2,2.5\n",
    ],
)
@pytest.mark.parametrize("expected", [[], ["wall t", "y"]])
def test_blanks_in_names_long_titles_and_a_row_of_means(read, content, expected):
    assert read(content, expected).numbers("wall t").tolist() == [1.5, 2.5]


def test_names_that_differ_only_in_case_stay_apart(read):
    assert read("D,d\n1,2\n", ["d", "D"]).numbers("d") == [2]
    assert not read("D,y\n1,2\n", ["d", "D"]).has("d")


@pytest.mark.parametrize(("name", "code_page"), [("сталь", "cp1251"), ("材料", "gbk"), ("表面", "cp932")])
def test_known_names_are_recognised_in_any_code_page(read, name, code_page):
    table = read(f"{name};y\n{name};1\nother;2\n".encode(code_page), [name, "y"])
    assert table.coded([Variable(name=name, choices=["other", name])]).tolist() == [[1], [0]]


def test_numeric_and_boolean_choices(read):
    variables = [Variable(name="gauge", choices=[0.5, 2, 1.125]), Variable(name="on", choices=[False, True])]
    table = read("gauge;on\n2,0;TRUE\n0,5;false\n1,125;True\n", ["gauge", "on"])
    assert table.coded(variables).tolist() == [[1, 1], [0, 0], [2, 1]]


def test_tables_that_pandas_saves(tmp_path):
    frame = pd.DataFrame(ROWS, columns=NAMES, index=[7, 3, 5]).astype({"kind": "category"})
    (tmp_path / "parts").mkdir()
    frame.to_csv(tmp_path / "a.csv")
    frame.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    frame.to_parquet(tmp_path / "a.parquet")
    frame[:1].to_parquet(tmp_path / "parts/1.parquet")
    frame[1:].to_parquet(tmp_path / "parts/2.parquet")
    for name in "a.csv", "a.xlsx", "a.parquet", "parts":
        table = read_table(tmp_path / name)
        assert table.names == tuple(NAMES)
        assert_clean(table)


def test_the_sheet_with_the_columns_is_chosen(read):
    rows = [["Beam study"], [], NAMES, ROWS[0], [], [*ROWS[1], None, 99], [3.25, "steel", "1234,5"]]
    table = read(workbook(notes=[["about", "y"], ["it", 1]], runs=rows))
    assert_clean(table)
    assert [table.line(index) for index in range(3)] == [4, 6, 7]


def test_one_of_several_like_sheets_must_be_named(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(workbook(old=[NAMES, ROWS[0]], new=[NAMES, *ROWS]))
    with pytest.raises(InputError, match=r"several sheets \(old, new\)"):
        read_table(tmp_path / "a.xlsx", NAMES)
    assert_clean(read_table(tmp_path / "a.xlsx:new", NAMES))


@pytest.mark.parametrize(
    ("cell", "message"), [("=A2*2", "formulas"), (datetime.date(2024, 5, 1), "2024-05-01")]
)
def test_uncomputed_formulas_and_dates_are_not_numbers_or_gaps(read, cell, message):
    with pytest.raises(InputError, match=f"row 2.*{message}"):
        read(workbook(runs=[NAMES, [1, "steel", cell], ROWS[1]])).numbers("y", allow_missing=True)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(GERMAN.encode("utf-16"))))
    assert_clean(read_table("-", NAMES))


def test_limits_and_missing_files(tmp_path, read):
    with pytest.raises(InputError, match="No such file"):
        read_table(tmp_path / "large.csv")
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read_table(tmp_path / "large.csv")
    with pytest.raises(InputError, match="limit"):
        read("y\n" + "1\n" * (MAX_TABLE_ROWS + 1000))


@pytest.mark.parametrize(
    "late_row", ["", "\n", "#steel;1,5;2\n", "steel;1,5;\n", "kind;length;y\n", "Total;1,5;2\n"]
)
@pytest.mark.parametrize("ending", ["", "steel;2,5;3\r\n\r\n"])
def test_the_fast_reader_of_large_files_agrees_with_the_careful_one(read, monkeypatch, late_row, ending):
    rng = random.Random(0)
    lines = [f"steel;{rng.random()};{rng.randrange(9)}\n".replace(".", ",") for _ in range(250)]
    content = "Title\n\nkind;length;y\n" + "".join(lines) + late_row + ending
    careful = read(content)
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    fast = read(content)
    assert fast.texts("kind") == careful.texts("kind")
    assert fast.line(len(fast) - 1) == careful.line(len(careful) - 1)
    for name in "length", "y":
        np.testing.assert_array_equal(fast.numbers(name, True), careful.numbers(name, True))


def test_damaged_tables_raise_only_input_errors(read):
    rng = random.Random(1)
    refused = 0
    for _ in range(400):
        form = rng.choice(list(SAVED_FORMS.values()))
        content = bytearray(form.encode() if isinstance(form, str) else form)
        for _ in range(rng.randrange(1, 5)):
            start = rng.randrange(len(content) + 1)
            content[start : start + rng.choice([0, 1, 9])] = rng.choices(
                b'",;\t\n #%\0\xff-.1', k=rng.randrange(3)
            )
        try:
            table = read(bytes(content))
            assert np.isfinite(table.coded(INPUTS)).all()
        except InputError:
            refused += 1
    assert 0 < refused < 400
