"""What every type of output must do with a result, whatever its shape."""

import numpy as np
import pytest

from krigflow.data.curves import Curve
from krigflow.data.output_type import by_output, has_result, level_of
from krigflow.data.outputs import Output, as_in_table, types_of
from krigflow.models.fitted_output import FittedOutput, fitted_class
from krigflow.tables.reading import read_table
from krigflow.tables.writing import write_csv

T = np.array([0.0, 0.5, 2.0])
CASES = {
    "scalar": (Output(name="y"), 1.5, 2.5),
    "grid": (Output(name="y", grid=T), Curve(T, T + 1), Curve(T, T + 2)),
    "own positions": (Output(name="y", over="t"), Curve(T, T + 1), Curve(T, T + 2)),
}

each_type = pytest.mark.parametrize(("output", "result", "other"), CASES.values(), ids=list(CASES))


def table_of(path, output, results):
    laid_out = output.type.covering([each for each in results if each is not None])
    with path.open("w") as file:
        write_csv(file, ["a", *laid_out.headings], ([1, *laid_out.cells(each)] for each in results))
    return read_table(path, expected=["a", output.name])


@each_type
def test_a_table_gives_back_the_results_that_were_written(output, result, other, tmp_path):
    table = table_of(tmp_path / "runs.csv", output, [result, None, other])
    read = output.type.read_table(table, [True] * 3)
    assert output.type.is_in(table) and not output.model_copy(update={"name": "z"}).type.is_in(table)
    assert list(map(has_result, read)) == [True, False, True]
    assert output.type.agree(result, read[0]) and not output.type.agree(result, read[2])
    assert output.type.columns_among(table.names) == list(table.names[1:])


@each_type
def test_a_bare_name_takes_the_type_that_a_table_shows(output, result, other, tmp_path):
    found = as_in_table(Output(name="y"), table_of(tmp_path / "runs.csv", output, [result, other]))
    assert found.type.kind == output.type.kind


@each_type
def test_stored_cells_give_back_the_result(output, result, other):
    cells = output.type.stored(result)
    assert len(cells) == len(output.type.stored_columns)
    assert output.type.restored(cells) == result
    assert level_of(other) == pytest.approx(level_of(result) + 1)


@each_type
def test_a_result_fits_only_declarations_of_its_own_kind(output, result, other):
    for declared, *_ in CASES.values():
        assert declared.type.conformed(result) == (result if declared.type.kind == output.type.kind else None)


def test_a_curve_no_longer_fits_a_grid_that_it_does_not_span():
    assert Output(name="y", over="t", grid=[0, 3]).type.conformed(Curve(T, T)) is None


@each_type
def test_every_type_has_a_fitted_class(output, result, other):
    assert issubclass(fitted_class(output), FittedOutput)


def test_columns_side_by_side_are_split_by_output():
    types = types_of(["u", "noise"], [Output(name="u", grid=T)])
    parts = by_output(list(types.values()), np.arange(8.0).reshape(2, 4))
    assert parts["u"].tolist() == [[0, 1, 2], [4, 5, 6]] and parts["noise"].tolist() == [3, 7]
