"""Tables as solvers write them: each is read whole, or refused with its reason."""

import numpy as np
import pytest
from pydantic import ValidationError

from krigflow.simulators.request import RunFailed
from krigflow.simulators.results.reader import read_result_table
from krigflow.simulators.spec import TableSpec

XY = {"columns": ["x", "y"]}


@pytest.fixture
def read(tmp_path):
    def read(text, column, **keys):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        table = read_result_table(tmp_path, TableSpec(file="out", **keys), [column], lambda place: None)
        return table.column(column).tolist()

    return read


CALCULIX = """
 displacements (vx,vy,vz) for set ALL and time  0.5000000E+00

         1  0.000000E+00  1.000000E-01
         2  0.000000E+00  2.000000E-01

 displacements (vx,vy,vz) for set ALL and time  0.1000000E+01

         1  0.000000E+00  3.000000E-01
         2  0.000000E+00  4.000000E-01

 forces (fx,fy,fz) for set ALL and time  0.1000000E+01

         1  0.000000E+00  5.000000E+01
         2  0.000000E+00  6.000000E+01
"""
NODES = {"after": "displacements", "columns": ["node", "ux", "uy"]}

LAMMPS = """LAMMPS (2 Aug 2023)
  4000 atoms
   Step          Temp          c_1[1]
         0   3.0           -6.7
        50   1.7           -4.8
Loop time of 0.2 on 1 procs for 50 steps with 4000 atoms

Per MPI rank memory allocation (min/avg/max) = 2.7 | 2.7 | 2.7 Mbytes
   Step          Temp          c_1[1]
        50   1.7           -4.8
       100   1.6           -4.7
WARNING: Bond/angle/dihedral extent > half of periodic box length (src/domain.cpp:936)
       150   1.5           -4.6
       200   1.4           -4.5
Loop time of 0.6 on 1 procs for 150 steps with 4000 atoms

Pair    | 0.5 | 0.5 | 0.5 | 0.0 | 84.1
Histogram: 1 0 0 0 0 0 0 0 0 0
"""
SHAKEN = LAMMPS.replace("WARNING: Bond", "SHAKE stats on step 100\n  1 0.97 1e-06 40\nBond")

PAGE = "Index   frequency       v(out)\n" + "-" * 40 + "\n"
NGSPICE = (
    "No. of Data Rows : 5\n   a filter\n   AC Analysis  Mon Dec 21 09:41:10  2026\n" + "-" * 40 + "\n"
    f"{PAGE}0\t1.0e+01\t9.0e-01,\t-1.0e-03\t\n1\t2.0e+01\t8.0e-01,\t-2.0e-03\t\n\f\n"
    f"{PAGE}2\t3.0e+01\t7.0e-01,\t-3.0e-03\t\n3\t4.0e+01\t6.0e-01,\t-4.0e-03\t\n\f\n"
    f"{PAGE}4\t5.0e+01\t5.0e-01,\t-5.0e-03\t\n\n\nTotal analysis time (seconds) = 0\n"
)
PAGES = [0.9, 0.8, 0.7, 0.6, 0.5]

READ = {
    "csv": ("t,y\n0,1\n1,2\n", "y", {}, [1, 2]),
    "quoted csv": ('"Iter" , "rms[Rho]"\n 0 , -1.5\n 1 , "-2.5"\n', "rms_Rho", {}, [-1.5, -2.5]),
    "units in names": ("time [s]  force (N)\n0 1\n1 2\n", "force", {}, [1, 2]),
    "a row of units": ("t,y\ns,m\n0,1\n1,2\n", "y", {}, [1, 2]),
    "a comma ends each row": ("t,y\n0,1,\n1,2,\n", "y", {}, [1, 2]),
    "decimal commas": ("t;y\n0;1,5\n1;2,5\n2;3\n3;4,5\n", "y", {}, [1.5, 2.5, 3, 4.5]),
    "bars": ("| t | y |\n|---|---|\n| 0 | 1 |\n| 1 | 2 |\n+-------+\n", "y", {}, [1, 2]),
    "labels": ("part,y\nleft wing,1\ntail,2\nfin,3\nnose,4\n# no,5\n", "y", {}, [1, 2, 3, 4]),
    "words in a column": ("# t solver y\n1 GAMG 5\n2 GAMG 6\n3 PCG 7\n4 PCG 8\n", "y", {}, [5, 6, 7, 8]),
    "windows": ("t,y\r\n0,1\r\n1,2\r\n".encode("utf-16"), "y", {}, [1, 2]),
    "colours": ("\x1b[1mx y\x1b[0m\n1 2\n\x1b[31m3 4\x1b[0m\n", "y", {}, [2, 4]),
    "headings on two lines": (
        "E I G E N\n\n MODE NO  FREQUENCY  OF IT\n REAL PART (HZ)\n\n 1 2\n", "y", XY | {"after": "E I"}, [2]
    ),
    "until a blank line": (CALCULIX, "uy", NODES | {"until": r"^\s*$"}, [0.3, 0.4]),
    "until the next match": (CALCULIX, "uy", NODES | {"match": 1, "until": "for set"}, [0.1, 0.2]),
    "one column": ("y\n3\n1\n2\n5\n", "y", {}, [3, 1, 2, 5]),
    "a total": ("n a b\n1 1 2\n2 3 4\nTOTAL 4 6\n", "b", {}, [2, 4]),
    "gnuplot's scans": ("# x y\n0 1\n1 2\n\n0 3\n1 4\n", "y", {}, [1, 2, 3, 4]),
    "a remark among the rows": ("# x y\n0 1\n1 2\n# restarted here\n2 3\n", "y", {}, [1, 2, 3]),
    "a repeated header": ("x y\n0 1\n1 2\nx y\n2 3\n", "y", {}, [1, 2, 3]),
    "a spoilt column not in use": ("x y z\n0 1 nan\n1 2 *****\n", "y", {}, [1, 2]),
    "a vector": (
        "# Area : 1\n# Time\tareaAverage(U)\n1\t(1 2 3)\n2\t(4 5 6)\n", "areaAverage_U_y", {}, [2, 5]
    ),
    "named components": ("# Time (total_x total_y total_z)\n1\t(1 2 3)\n", "total_z", {}, [3]),
    "nested vectors": (
        "# at (0 0 0)\n# Time forces(pressure viscous)\n1 ((1 2 3) (4 5 6))\n", "forces_viscous_x", {}, [4]
    ),
    "a name for a vector": ("1, [1, 2, 3]\n", "U_z", {"columns": ["t", "U"]}, [3]),
    "fortran": (
        "1 2.5D+03\n2 7.25-112\n3 -.5E-1\n4 1.0+100\n5 1Q0\n", "y", XY, [2500, 7.25e-112, -0.05, 1e100, 1]
    ),
    "touching": (
        "1-1.5E+00\n2.0-100.5\n0.1-100-0.2-101\n1.0E+002.5E+00\n", "y", XY, [-1.5, -100.5, -2e-102, 2.5]
    ),
    "widths": ("  1100.00\n100200.00\n", "y", XY | {"widths": [3, 6]}, [100, 200]),
    "the last block": (CALCULIX, "uy", NODES, [0.3, 0.4]),
    "the first block": (CALCULIX, "uy", NODES | {"match": "first"}, [0.1, 0.2]),
    "from the end": (CALCULIX, "uy", NODES | {"match": -2, "rows": 2}, [0.1, 0.2]),
    "commented titles": ("# u\n1 1\n2 2\n# f\n1 5\n2 6\n", "y", XY | {"after": "# u"}, [1, 2]),
    "a title again": ("OUT\nx y\n1 1\n2 2\n\nOUT\nx y\n3 3\n4 4\n", "y", {"after": "OUT"}, [3, 4]),
    "thermo": (LAMMPS, "c_1[1]", {"after": "Step"}, [-4.8, -4.7, -4.6, -4.5]),
    "the first thermo": (LAMMPS, "Temp", {"after": "Step", "match": 1, "until": "^Loop"}, [3, 1.7]),
    "skip": (SHAKEN, "Temp", {"after": "Step", "skip": r"^(SHAKE|Bond|  1 )"}, [1.7, 1.6, 1.5, 1.4]),
    "a dump": ("ITEM: ATOMS id x\n2 0.5\n1 0.25\n", "x", {"after": "ITEM: ATOMS"}, [0.5, 0.25]),
    "pages": (NGSPICE, "v_out_re", {}, PAGES),
    "pages below a title": (NGSPICE, "v_out_re", {"after": "AC Analysis"}, PAGES),
    "pages below their header": (NGSPICE, "v_out_re", {"after": "^Index"}, PAGES),
    "pages with no form feed": (NGSPICE.replace("\f", ""), "v_out_re", {"after": "^Index"}, PAGES),
    "the second of two analyses": (
        NGSPICE.replace("9.0", "1.0") + NGSPICE, "v_out_re", {"after": "^Index"}, PAGES
    ),
    "falling pages": ("x y\n9 1\n8 2\n\f\nx y\n7 3\n", "y", {"after": "x y"}, [1, 2, 3]),
    "titles alone": ("U\n5 1\n2 2\nF\n5 3\n2 4\n", "y", XY | {"after": "U"}, [1, 2]),
    "wrdata": (" time v(a) time v(b)\n 0 1 0 2\n 1 3 1 4\n", "time", {}, [0, 1]),
    "a whole last row with no line end": ("1 1.00E+00\n2 2.00E-01", "y", XY, [1, 0.2]),
}  # fmt: skip


@pytest.mark.parametrize(("text", "column", "keys", "expected"), READ.values(), ids=READ)
def test_it_reads(read, text, column, keys, expected):
    assert read(text, column, **keys) == expected


REFUSED = {
    "an empty file": ("", "y", XY, "out is empty"),
    "a header alone": ("x y\n", "y", {}, "table is empty"),
    "no match": (CALCULIX, "uy", NODES | {"after": "strains"}, "nothing matches"),
    "too few matches": (CALCULIX, "uy", NODES | {"match": 3}, "2 time"),
    "an empty last block": (CALCULIX + "\n displacements\n\n", "uy", NODES, "table is empty"),
    "an empty block above another": (
        " displacements\n\n" + CALCULIX[CALCULIX.index(" forces") :], "uy", NODES, "is empty.*forces"
    ),
    "a header above another table": (
        "U\nx y\n\nFORCES ON NODES\nx y\n1 2\n", "y", {"after": "^U"}, "is empty"
    ),
    "a title right below the match": ("U\nFORCES\n1 2\n", "y", XY | {"after": "^U"}, "is empty"),
    "a title with no number": ("U\n\nforces on all nodes\n\n1 2\n", "y", XY | {"after": "^U"}, "is empty"),
    "a word before the first row": ("x y\nrank0: 1 2\n3 4\n", "y", {}, "line 2 is neither"),
    "a word before the last row": ("x y\n1 2\nrank0: 3 4\n", "y", {}, "line 3 is neither"),
    "a short row": ("x y z\n1 2 3\n4 5\n7 8 9\n", "y", {}, "ragged: line 3 has 2 values"),
    "a long row": ("x,y\n1,2\n4,5,6\n", "y", {}, "ragged: line 3"),
    "a short first row": ("T\n1\n2 3\n", "y", XY | {"after": "T"}, "line 2 has 1 value"),
    "a short row on a new page": (
        NGSPICE.replace("5.0e-01,\t-5.0e-03", ""), "Index", {"after": "AC"}, "ragged"
    ),
    "cut between cells": ("x y z\n1 2 3\n4 5", "y", {}, "cut short: line 3"),
    "cut in a number": ("1 1.00E-05\n2 2.00", "y", XY, "cut short"),
    "cut in an exponent": ("1 1.00E-05\n2 2.00E-0", "y", XY, "cut short"),
    "cut in a vector": ("# t U\n1 (1 2 3)\n2 (4 5 6", "t", {}, "cut short"),
    "cut before until": (
        LAMMPS[: LAMMPS.index("       200")], "Temp", {"after": "Step", "until": "^Loop"}, "cut short"
    ),
    "too few rows": ("1 2\n", "y", XY | {"rows": 2}, "1 row, but rows = 2"),
    "zeros after a crash": (b"1 2\n\0\0\0\0", "y", XY, "damaged"),
    "nan": ("1 1\n2 2\n3 3\n4 4\n5 NaN\n", "y", XY, "line 5: column 'y' holds 'nan'"),
    "an overflow in the first row": ("T\n**** *****\n2 2\n", "y", XY | {"after": "T"}, r"line 2.*\*\*\*"),
    "an overflow in the last row": ("T\n1 1\n**********\n", "y", XY | {"after": "T"}, "ragged"),
    "an empty cell": ("x,y\n1,2\n2,\n", "y", {}, "line 3: column 'y' holds ''"),
    "a word in the last row": ("x,y,z\n1,2,3\n2,bad,worse\n", "y", {}, "line 3"),
    "a word for a key": ("x,y\n1,2\nbad,3\n", "y", {}, "line 3"),
    "text among the rows": ("x y\n1 1\n2 2\nsecond part\n3 3\n", "y", {}, "breaks off at line 4"),
    "text in a block": (SHAKEN, "Temp", {"after": "Step"}, "breaks off at line 12.*until"),
    "text after one row": ("T\n1 1\nretrying\n2 2\n", "y", XY | {"after": "T"}, "breaks off"),
    "text among keys in no order": ("T\n5 1\n2 1\nretrying\n7 2\n", "y", XY | {"after": "T"}, "breaks off"),
    "a step taken back": ("T\n1 1\n3 1\nretrying\n2 2\n", "y", XY | {"after": "T"}, "breaks off"),
    "a labelled row below text": ("part,y\nsome more text\nwing,1\ntail,2\n", "y", {}, "line 3 is neither"),
    "two tables": (CALCULIX, "uy", {"columns": NODES["columns"]}, "Choose a table with `after`"),
    "gnuplot's data sets": ("# x y\n0 1\n1 2\n\n\n0 3\n1 4\n", "y", {}, "breaks off"),
    "no names": ("1 2\n", "y", {}, "Give `columns`"),
    "too few names": ("1 2 3\n", "y", XY, "3 values, but `columns` names 2"),
    "a misspelt column": ("time force\n1 2\n", "forse", {}, "Did you mean 'force'"),
    "a name used twice": ("f v v\n1 2 3\n", "v", {}, "2 different columns"),
}  # fmt: skip


@pytest.mark.parametrize(("text", "column", "keys", "reason"), REFUSED.values(), ids=REFUSED)
def test_it_refuses(read, text, column, keys, reason):
    with pytest.raises(RunFailed, match=reason):
        read(text, column, **keys)


def test_a_table_cut_anywhere_within_a_row_never_gives_a_wrong_number(read):
    y = np.random.default_rng(0).normal(size=6) * 1e-7
    rows = [f"{index:5d} {value:13.5E}\n" for index, value in enumerate(y)]
    for length in range(5, len(rows[-1]) - 1):
        with pytest.raises(RunFailed, match="cut short"):
            read("".join(rows[:-1]) + rows[-1][:length], "y", **XY)


@pytest.mark.parametrize("style", ["{!r} ", "{:13.6E}", "{:.6e},", "{:+.6E}", "{:.6e};"])
def test_random_numbers_come_back_in_any_style(read, style):
    rng = np.random.default_rng(1)
    Y = (rng.normal(size=(40, 3)) * 10.0 ** rng.integers(-30, 30, (40, 3))).tolist()
    text = "".join("".join(map(style.format, row)).rstrip(",;") + "\n" for row in Y)
    for spelt in text, text.replace("E", "D"):
        np.testing.assert_allclose(read(spelt, "b", columns=["a", "b", "c"]), np.array(Y)[:, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        ("x y\n1 0.5\n2 0.25", {}, "may be cut short"),
        ("x y\n5 1\n2 2\n\f\nx y\n7 3\n", {"after": "x y"}, "may be only the last page"),
        ("x y\n5 1\n2 2\n\f\nx y\n7 3\n", {"after": "x y", "match": "last"}, None),
        ("x y\n5 1\n2 2\n\f\nx y\n5 3\n", {"after": "x y"}, None),
        (LAMMPS, {"after": "Step"}, None),
    ],
)
def test_what_may_be_part_of_a_table_gets_a_warning(tmp_path, text, keys, warning):
    (tmp_path / "stdout.log").write_text(text)
    found = read_result_table(tmp_path, TableSpec(**keys), ["y"], lambda place: None).warning
    assert warning in found if warning else found is None


def test_a_wildcard_takes_the_last_in_numeric_order(tmp_path):
    for time in "0", "1e-05", "9", "20.25", "20.5", "100", "99.5":
        (tmp_path / time).mkdir()
        (tmp_path / time / "f.dat").write_text(f"t\n{time}\n")
    for pattern, last in ("*/f.dat", 100), ("2*/f.dat", 20.5), ("[019]*[059]/f.dat", 100):
        table = read_result_table(tmp_path, TableSpec(file=pattern), ["t"], lambda place: None)
        assert table.column("t").tolist() == [last]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"file": "../x"}, "no file in the evaluation's folder"),
        ({"after": "a("}, "not a regular expression"),
        ({"skip": ".*"}, "every line"),
        ({"match": 2}, "give that too"),
        ({"columns": ["a", "a"]}, "twice"),
        ({"colums": ["a"]}, "Did you mean 'columns'"),
    ],
)
def test_faulty_keys_are_refused(keys, reason):
    with pytest.raises(ValidationError, match=reason):
        TableSpec(**keys)
