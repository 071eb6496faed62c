import numpy as np
import pandas as pd
import pytest

from krigflow.errors import InputError
from krigflow.tables.reading import read_table
from krigflow.tables.roles import not_inputs

ROWS = 12
RANDOM = np.random.default_rng(0)
COUNT = np.arange(1, ROWS + 1)


@pytest.fixture
def left_out(tmp_path):
    def left_out(columns):
        pd.DataFrame(columns | {"y": np.sin(COUNT)}).to_csv(tmp_path / "t.csv", index=False)
        return not_inputs(read_table(tmp_path / "t.csv", ["y"]), list(columns))

    return left_out


def test_dakotas_table(tmp_path):
    rows = [f"{5 * i + j + 1} NO_ID {2 + i} {10 * j} {i * j / 7}" for i in range(6) for j in range(5)]
    (tmp_path / "t.dat").write_text("\n".join(["%eval_id interface span load sag", *rows]))
    table = read_table(tmp_path / "t.dat", ["sag"])
    assert list(not_inputs(table, table.spare)) == ["eval_id", "interface"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("run", COUNT),
        ("Run No.", RANDOM.permutation(COUNT)),
        ("index", np.cumsum(RANDOM.integers(1, 4, ROWS))),
        ("JobID", 88_000 + 3 * COUNT),
        ("trial", [*range(6), *range(6)]),
        ("Versuch", COUNT),
        ("replicate", COUNT % 3),
        ("tag", [f"case_{number:03}" for number in COUNT]),
        ("Comment", ["fine", "odd"] * 6),
        ("what I saw", ["", "", "mesh was coarse", ""] * 2 + ["redo", "", "", ""]),
        ("when", [f"2024-03-0{1 + number % 2} 10:00" for number in COUNT]),
        ("timestamp", 1.7e9 + 61.5 * COUNT),
        ("wall_time", RANDOM.random(ROWS)),
        ("solver", ["ccx"] * ROWS),
        ("check", ["pass", "fail"] * 6),
        ("spare", [""] * ROWS),
    ],
)
def test_bookkeeping_is_left_out(left_out, name, cells):
    assert list(left_out({"a": np.cos(COUNT), name: cells})) == [name]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("material", ["mild steel", "cast iron", "wood"] * 4),
        ("coating", ["none", "zinc"] * 6),
        ("load case", COUNT % 3),
        ("material_id", COUNT % 4 * 10),
        ("refractive index", 1 + COUNT / 20),
        ("ID [mm]", COUNT),
        ("time", 10 * COUNT),
        ("gap", [f"{number % 4} mm" for number in COUNT]),
    ],
)
def test_inputs_stay(left_out, caplog, name, cells):
    assert left_out({"a": np.cos(COUNT), name: cells}) == {}
    assert not caplog.text


def test_an_input_that_is_swept_like_a_counter_stays(left_out, caplog):
    assert left_out({"blades": COUNT, "rpm": [3000] * ROWS}) == {}
    assert not caplog.text
    assert left_out({"blades": COUNT, "rpm": np.cos(COUNT)}) == {}
    assert "'blades' counts up like a row number, but is used as an input" in caplog.text


def test_a_counter_of_any_name_shows_beside_a_sweep(left_out):
    assert list(left_out({"k": COUNT, "a": np.repeat([1, 2, 3], 4), "b": [1, 2, 3, 4] * 3})) == ["k"]


def test_labels_that_betray_a_mistake_are_named(left_out, caplog):
    with pytest.raises(InputError, match="row 2: 'gap' is '1 mm', but it must be a number"):
        left_out({"gap": [f"{number} mm" for number in COUNT]})
    assert left_out({"material": ["steel", "wood"] * 5 + ["**wood**", "steal"]}) == {}
    assert "row 12: 'material' is '**wood**' in this row alone" in caplog.text
    assert "row 13: 'material' is 'steal'" in caplog.text
