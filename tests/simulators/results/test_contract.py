"""A solver's table is read rightly, with a warning, or not at all; and every line is accounted for."""

import random
from collections import Counter

import pytest

from benchmarks.generated_tables import Verdict, judge
from benchmarks.table_generator import generate
from krigflow.simulators.request import RunFailed
from krigflow.simulators.results.reader import read_result_table
from krigflow.simulators.spec import TableSpec
from support.commands import in_process


@pytest.fixture
def table_of(tmp_path):
    def table_of(text, column, **keys):
        (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_result_table(tmp_path, TableSpec(file="out", **keys), [column], lambda place: None)

    return table_of


XVG = """# made by a tool
@    title "Rg and its parts"
@    xaxis  label "Time (ps)"
@    yaxis  label "Rg (nm)"
@TYPE xy
@ s0 legend "Rg"
@ s1 legend "RgX"
@ s2 legend "RgY"
@ s3 legend "RgZ"
0 1 2 3 4
5 6 7 8 9
"""
PROBES = "# Probe 0 (0 1 0)\n# Probe 1 (1 1 0)\n#  Probe  0  1\n#   Time\n0.5 1 2\n1 3 4\n"
LTSPICE = b"Freq.\tV(out)\r\n1.0e+00\t(-1.5e-01dB,-2.0e+00\xb0)\r\n1.0e+01\t(-3.0e+00dB,-4.5e+01\xb0)\r\n"
HOURLY = "Date/Time,T [C](Hourly),Q [J](Daily)\n" + "".join(
    f" 03/01  {hour:02}:00:00,{20 + hour},{'' if hour % 4 else hour}\n" for hour in range(1, 9)
)
RESTARTED = "time y\n0 0\n1 1\n2 2\n3 3\n1.5 7\n2.5 8\n3.5 9\n"
PARTS = "part,y\nwing,1\ntail,2\nbody,3\n"
SWEEP = "AC\nf y\n1 5\n10 6\n100 7\n\nthe sweep pauses here\n\n1000 8\n"
TWO_HEADERS = "t y z\nt z y\n0 1 2\n"
TWO_SPLITS = "wall time  y\n1  2,5\n2  3,5\n"
H, XY = {"after": "^H"}, {"columns": ["x", "y"]}

# The text, a column, the keys, the column's values, and the code of the warning if there is one.
READ = {
    "xvg": (XVG, "Rg", {}, [1, 6], None),
    "xvg's axis": (XVG, "Time", {}, [0, 5], None),
    "tecplot": ('TITLE = "a"\nVARIABLES = "It","Drag"\nZONE T= "h"\n1, 2\n3, 4\n', "It", {}, [1, 3], None),
    "tecplot, a name a line": ('VARIABLES = "x"\n"y"\nZONE I=1\n1 2\n', "y", {}, [2], None),
    "probes' time": (PROBES, "Time", {}, [0.5, 1], None),
    "probes' time as released": (PROBES, "Probe", {}, [0.5, 1], None),
    "a probe": (PROBES, "1", {}, [2, 4], None),
    "ltspice": (LTSPICE, "V_out_dB", {}, [-0.15, -3], None),
    "ltspice named": (LTSPICE, "p", {"columns": ["f", "g", "p"]}, [-2, -45], None),
    "ltspice, cartesian": ("f\tV(a)\n1.0e+00\t9.0e-01,-2.0e-01\n", "V_a_im", {}, [-0.2], None),
    "a daily column": (HOURLY, "Q [J](Daily)", {}, [4, 8], None),
    "rows that end early": (HOURLY.replace(",\n", "\n"), "Q [J](Daily)", {}, [4, 8], None),
    "every other row": ("t,y\n1,\n2,5\n3,\n4,6\n", "y", {}, [5, 6], "sparse"),
    "one label": (" a 1\n b 2\n\n a 3\n b 4\n", "y", XY | {"skip": "^(?! b)"}, [2, 4], None),
    "a comment below the header": ("time,x,y\n# y is lift\n0,5,1\n10,6,2\n", "y", {}, [1, 2], None),
    "the same with blanks": ("time x y\n# y in metres\n0 5 1\n10 6 2\n", "y", {}, [1, 2], None),
    "a unit like a name": ("time N F\ns - N\n0 300 5\n2 320 7\n", "N", {}, [300, 320], None),
    "numbered columns": ("t y\n(1) (2)\n0 5\n", "y", {}, [5], None),
    "units of one": ("t,y\n[1],[1]\n0,5\n", "y", {}, [5], None),
    "bare units of one": ("t y\ns 1\n0 5\n", "y", {}, [5], None),
    "bare numbering": ("t x y\n1 2 3\n0.5 1.5 2.5\n", "y", {}, [3, 2.5], "header"),
    "header": (TWO_HEADERS, "y", {"header": "t y"}, [1], None),
    "columns against the header": ("y x\n1 2\n", "y", XY, [2], "header"),
    "a header that does not fit": ("Wing y study\nt tip angle y\n0 1 2\n", "y", {}, [1], "header"),
    "settings above": ("case,wing\nMach,0.8\n\nt,y\n0,1\n", "y", {}, [1], None),
    "tabs and decimal commas": ("time [s]\ty [m]\n0\t2,5\n0,5\t3,5\n", "y", {}, [2.5, 3.5], None),
    "a late decimal comma": ("t y\n0 1\n1 2\n2 3\n3 4\n4 4,5\n", "y", {}, [1, 2, 3, 4, 4.5], None),
    "thousands": ("t\ty\n0.5\t1,234\n1.5\t12\n", "y", {}, [1234, 12], None),
    "decimal": ("t\ty\n0\t1,234\n", "y", {"decimal": ","}, [1.234], None),
    "points of thousands": ("t;y\n" + "1;1.234\n" * 5, "y", {"decimal": ","}, [1234] * 5, None),
    "separator": (TWO_SPLITS, "y", {"separator": " "}, [2.5, 3.5], None),
    "an empty cell between tabs": ("t\tx\ty\n0\t1\t2\n1\t\t3\n", "y", {}, [2, 3], None),
    "an empty aligned cell": ("t   x   y\n0   1   2\n1       3\n", "y", {}, [2, 3], None),
    "a label of two words": ("part        y\nleft wing   1\ntail        2\n", "y", {}, [1, 2], None),
    "a semicolon in a label": ("part,y\na;b,1\nc,2\n", "y", {}, [1, 2], None),
    "a label like a message": ("kind,y\nerror,1\nwarning,2\n", "y", {}, [1, 2], None),
    "the last time again": ("H\ntime y\n0 1\n1 2\ntime y\n1 2\n2 3\n", "y", H, [1, 2, 3], "restart"),
    "a restart": (RESTARTED, "y", {}, [0, 1, 7, 8, 9], "restart"),
    "restarts replace": (RESTARTED.replace("3 3", "3 nan"), "y", {"restarts": "replace"},
        [0, 1, 7, 8, 9], None),
    "restarts kept": (RESTARTED, "y", {"restarts": "keep"}, [0, 1, 2, 3, 7, 8, 9], None),
    "a restart of no time": (RESTARTED.replace("time", "x"), "y", {}, [0, 1, 2, 3, 7, 8, 9], "restart"),
    "two restarts": ("t y\n0 0\n2 1\n4 2\n# restart\n3 3\n5 4\n# restart\n1 5\n", "y", {}, [0, 5], "restart"),
    "a history for each probe": ("t y\n0 1\n1 2\n2 3\n0 4\n1 5\n2 6\n", "y", {}, [1, 2, 3, 4, 5, 6], None),
    "a restart with its title": ("H\nt y\n0 1\n1 2\n\nH\nt y\n1 2\n2 3\n", "y", H, [2, 3], "part"),
    "a note in a sweep": (SWEEP, "y", {"after": "AC"}, [5, 6, 7, 8], "joined"),
    "a long note": ("H\nt y\n0 1\n1 2\n" + "busy\n" * 1500 + "2 3\n", "y", H, [1, 2, 3], "joined"),
    "other nodes": ("H\n5 1\n2 2\n\nthe rest\n\n9 3\n", "y", XY | H, [1, 2], "left_out"),
    "a total": (PARTS + "Total,6\n", "y", {}, [1, 2, 3], "total"),
    "totals dropped": (PARTS + "Total,7\n", "y", {"totals": "drop"}, [1, 2, 3], None),
    "totals kept": (PARTS + "Total,6\n", "y", {"totals": "keep"}, [1, 2, 3, 6], None),
    "no total of these": (PARTS + "Total,7\n", "y", {}, [1, 2, 3, 7], "total"),
    "a total by another name": (PARTS + "Yhteensa,6\n", "y", {}, [1, 2, 3, 6], "total"),
    "a total with no name": ("t,y\n1,1\n2,2\n3,4\n,7\n", "y", {}, [1, 2, 4, 7], "total"),
    "a total below a rule": ("t y\n1 1\n2 2\n3 4\n---\n6 7\n", "y", {}, [1, 2, 4, 7], "total"),
    "a total at the top": ("part,y\nTotal,6\nwing,1\ntail,5\n", "y", {}, [6, 1, 5], "total"),
    "other names in a comment": ("t y\n0 1\n1 2\n# t z\n2 5\n", "y", {}, [1, 2, 5], "joined"),
    "other names before until": ("t y\n0 1\nf gain\n5 5\nEND\n", "y", {"until": "END"}, [1, 5], "joined"),
    "stars of another length": (f"t,y\n0,1\n{'*' * 24}\n", "y", {}, [1], "left_out"),
    "a row in a warning": ("t y\n0 1\nWARNING: slow 1 2\n2 3\n", "y", {}, [1, 3], "left_out"),
    "a row commented out": ("t y\n0 1\n1 2\n# 2 2.5\n3 3\n", "y", {}, [1, 2, 3], "left_out"),
    "a box of stars": (f"{'*' * 24}\nt y\n{0:12}{1:12}\n{'*' * 24}\n", "y", {}, [1], None),
}  # fmt: skip


@pytest.mark.parametrize(("text", "column", "keys", "expected", "doubt"), READ.values(), ids=READ)
def test_it_reads_and_warns_only_where_there_is_doubt(table_of, text, column, keys, expected, doubt):
    table = table_of(text, column, **keys)
    assert table.column(column).tolist() == expected
    assert list(table.account.doubts) == [doubt] * bool(doubt)


REFUSED = {
    "two headers": (TWO_HEADERS, {}, "line 1.*line 2.*could each be the header.*`header`"),
    "no such header": (TWO_HEADERS, {"header": "Step"}, "no line above line 3 matches"),
    "a name only in a sentence": ("time,x,Y\n# y is lift\n0,5,1\n", {}, "looks like the header.*`header`"),
    "two splits": (TWO_SPLITS, {}, "can be split as.*`separator`"),
    "decimals or thousands": ("t\ty\n0\t1,234\n", {}, "decimals or thousands. Give `decimal`"),
    "two decimal marks": ("t y\n0 1.5\n1 2,5\n", {}, "line 2 holds 1.5"),
    "swapped columns": ("t x y\n0 1 2\nt y x\n1 3 4\nEND\n", {"until": "END"}, "line 3.*heads column 3 'x'"),
    "a row of stars": (f"t y\n{0:12}{1:12}\n{'*' * 24}\n", {}, "line 3 is all stars"),
    "a column that stops": ("t,y\n1,\n2,5\n3,\n4,\n5,\n", {}, "column 'y' holds ''"),
    "a gap in a column": ("t,y\n1,4\n2,5\n3,\n4,\n5,6\n", {}, "line 4: column 'y' holds ''"),
    "a name too many": ("n,t,y\n1,4\n2,5\n", {}, "no header names the 2 values"),
    "xvg with no legends": ('@    title "y"\n@TYPE xy\n0 1\n', {}, "Give `columns`"),
}  # fmt: skip


@pytest.mark.parametrize(("text", "keys", "reason"), REFUSED.values(), ids=REFUSED)
def test_it_refuses_and_names_what_settles_it(table_of, text, keys, reason):
    with pytest.raises(RunFailed, match=reason):
        table_of(text, "y", **keys).column("y")


def test_each_line_has_its_role(table_of):
    text = "Run A\n\nt y\ns m\n0 1\n# note\n1 2\nhush\nTotal 3\nDone\n"
    passages = sorted(table_of(text, "y", skip="hush").account.passages, key=lambda each: each.first)
    assert [(each.first, each.role) for each in passages] == [
        (1, "text"), (2, "blank or rule"), (3, "header"), (4, "units"), (6, "comment"), (8, "skipped"),
        (9, "summary"), (10, "text"),
    ]  # fmt: skip


def test_generated_tables_are_never_misread_in_silence(tmp_path):
    cases = [generate(seed) for seed in range(400)]
    verdicts = [judge(case, tmp_path)[0] for case in cases]
    assert Verdict.WRONG not in verdicts
    readable = Counter(verdict for case, verdict in zip(cases, verdicts, strict=True) if case.is_readable)
    assert readable[Verdict.RIGHT] + readable[Verdict.RIGHT_WARNED] >= 0.95 * readable.total()


def test_the_rows_and_the_account_make_up_the_whole_file(table_of):
    counted = 0
    for case in map(generate, random.Random(0).sample(range(10**6), 150)):
        if case.is_readable and "after" not in case.keys:
            try:
                table = table_of(case.text, case.column, **case.keys, restarts="keep")
            except RunFailed:
                continue
            assert table.count + table.account.count == case.text.count("\n")
            counted += 1
    assert counted > 40


def test_a_check_shows_the_line_of_each_name_and_what_was_left_out(tmp_path):
    (tmp_path / "made.xvg").write_text(XVG + "Total 6 8 10 12\n")
    (tmp_path / "study.toml").write_text(
        'inputs.a = [0, 1]\noutputs.y.value = "last(t.Rg)"\n[simulator]\ntables.t = {}\n'
        'command = ["sh", "-c", "cat {{ here }}/made.xvg # {{ a }}"]\n'
    )
    shown = in_process("run", tmp_path / "study.toml", "--check")
    assert "names are from line 3 (Time_ps), line 6 (Rg), line 7 (RgX)" in shown
    assert "Line 12, summary: 'Total 6 8 10 12'" in shown
