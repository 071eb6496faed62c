"""A campaign names the runs whose tables differ, and keeps its reader's warnings."""

import shutil

import pytest

from krigflow.campaign.storage.records import Evaluation, Run
from krigflow.campaign.table_shapes import table_advice
from krigflow.simulators.request import Findings, Outcome, TableShape
from krigflow.simulators.results.shapes import source_of
from krigflow.simulators.spec import TableSpec
from support.campaigns import plain_definition
from support.commands import in_process
from support.rod import Rod


def advice(*shapes):
    """Each shape is its names, its count of rows and its end."""
    definition = plain_definition(simulator={"command": ["solver"], "tables": {"t": {}}})
    evaluations = []
    for id_, (names, rows, end) in enumerate(shapes, start=1):
        findings = Findings(
            tables={"t": TableShape(source_of(TableSpec()), (*names,), len(names), rows, end)}
        )
        outcome = Outcome({"y": 1.0}, None, 0.0, 1.0, 1, findings=findings)
        evaluations.append(Evaluation(Run(id_, 0, (0.5, 1.0), "design"), outcome))
    return table_advice(definition, evaluations, None)


WHOLE, CUT = ("ty", 10, 9.0), ("ty", 7, 6.0)


@pytest.mark.parametrize(
    ("shapes", "expected"),
    [
        ([WHOLE, WHOLE, CUT, WHOLE], "run 3 has 7 rows, where 10 is usual"),
        ([CUT, WHOLE, WHOLE, WHOLE], "run 1 has 7 rows"),
        ([WHOLE] * 3 + [CUT] * 3, "runs 4-6 has 7 rows"),
        (
            [("ty", 20, 9.0), ("ty", 31, 9.0), ("ty", 25, 4.0), ("ty", 22, 9.0)],
            "run 3 ends at 4, where 9 is usual",
        ),
        ([WHOLE, ("yt", 10, 9.0)], "run 2 has the columns 'y' and 't', where that of run 1 has"),
        ([WHOLE, ("txy", 10, 9.0)], "run 2 has 3 columns, where that of run 1 has 2 columns"),
    ],
)
def test_the_odd_run_is_named(shapes, expected):
    [warning] = advice(*shapes)
    assert expected in warning


@pytest.mark.parametrize("ended", range(3, 7))
def test_a_solver_that_iterates_until_it_converges_raises_no_warning(ended):
    assert advice(*(("ty", count, float(count)) for count in (81, 64, 81, 97, 70, 64)[:ended])) == []


@pytest.mark.system
def test_a_cut_file_is_named_as_it_arrives_and_for_as_long_as_it_counts(tmp_path, caplog):
    rod = Rod(tmp_path)
    table = """    while ((getline line < "CALLS") > 0) calls++
    print "HISTORY"; print "time u"
    for (i = 1; i <= (calls == 3 ? 4 : 9); i++) print i, span * i
    print "# 10", span
    print span, load >>"""
    rod.edit("    print span, load >>", table.replace("CALLS", str(rod.log)), deck=True)
    rod.edit('["sag"]', '{ sag = {}, u = { value = "last(t.u)" } }')
    rod.edit("[simulator.patterns]", '[simulator.tables.t]\nafter = "HISTORY"\n\n[simulator.patterns]')
    rod.run(6)
    odd = "Table 't' of run 4 has 4 rows, where 9 is usual"
    assert sum(odd in each for each in caplog.messages) == 1

    def status():
        caplog.clear()
        return " ".join((in_process("status", rod.folder) + caplog.text).split())

    assert odd in status()
    assert "may hold a row" in status()
    rod.update('after = "HISTORY"', 'after = "HISTORY"\nskip = "^#"')
    shutil.rmtree(rod.folder / "runs")
    assert odd in status()
    assert "may hold a row" not in status()
    in_process("exclude", rod.folder, 4)
    assert odd not in status()
