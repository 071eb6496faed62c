import itertools
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import qmc

import krigflow
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.status import ledger_status, read_status
from krigflow.campaign.storage.folder import Campaign
from krigflow.cli.summary import summary
from krigflow.report.progress import progress_sentence
from krigflow.wording import covering
from support.commands import in_process, krigflow as command, rows_of

X = qmc.LatinHypercube(2, seed=0).random(30)
Y = np.sin(3 * X[:, 0]) + X[:, 1]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, header, *columns, separator=","):
    with Path(name).open("w", encoding="utf-8") as file:
        file.writelines(separator.join(map(str, row)) + "\n" for row in (header, *zip(*columns, strict=True)))


def fit(header, *columns, outputs="y", more=(), **keys):
    save("t.csv", header, *columns, **keys)
    return in_process("fit", "t.csv", "--outputs", outputs, "--model", "kriging", *more)


def test_rows_that_their_status_calls_failed_are_not_fitted():
    words = ["diverged", "ERROR", "Fail", "timeout"] + ["Converged"] * 26
    assert "4 failed" in fit(["a", "b", "y", "Status"], *X.T, np.r_[[1e3] * 4, Y[4:]], words)
    assert krigflow.load("t.campaign").predict(X[:4]) == pytest.approx(Y[:4], abs=0.01)


def test_an_outlier_is_named_everywhere_and_its_command_mends_the_model(caplog):
    y = np.where(np.arange(30) == 11, -9999, Y)
    fit("aby", *X.T, y)
    mend = "krigflow exclude t.campaign 12"
    assert mend in caplog.text and "row 13" in caplog.text
    assert mend in krigflow.report("t.campaign").read_text()
    caplog.clear()
    save("more.csv", "aby", [0.5], [0.5], [np.sin(1.5) + 0.5])
    in_process("tell", "t.campaign", "more.csv")
    assert mend in caplog.text
    assert mend in summary(read_status(Campaign.open(Path("t.campaign").absolute())))
    with pytest.warns(krigflow.FitWarning, match="index 11"):
        krigflow.fit(X, y, "kriging")
    in_process(*mend.split()[1:])
    assert krigflow.load("t.campaign").predict(X[11]) == pytest.approx(Y[11], abs=0.01)


def test_dakotas_counter_is_no_input_unless_it_is_named(caplog):
    span, load = np.array(list(itertools.product(np.linspace(1, 2, 6), np.linspace(1, 2, 5)))).T
    table = (
        ["%eval_id", "interface", "span", "load", "sag"],
        range(1, 31),
        ["NO_ID"] * 30,
        span,
        load,
        span + load,
    )
    fit(*table, outputs="sag", separator=" ")
    assert "eval_id' is left out" in caplog.text
    assert krigflow.sensitivity("t.campaign").indices["sag"]["span"].total == pytest.approx(0.5, abs=0.02)
    fit(*table, outputs="sag", separator=" ", more=["--inputs", "eval_id,span", "--dir", "named"])
    assert krigflow.load("named").inputs == ("eval_id", "span")


def test_an_output_with_gaps_costs_the_other_no_rows():
    fit("abyz", *X.T, Y, np.where(X[:, 0] > 0.5, "", X[:, 1]), outputs="y,z")
    assert [len(model.data.y) for model in krigflow.load("t.campaign").models] == [30, 15]
    assert "report.html" in in_process("report", "t.campaign")


def test_declared_bounds_give_an_interval_and_a_noise_column_is_no_input():
    declare = ["--declare", "y.low=0", "--declare", "y.noise=sd", "--model", "stochastic"]
    fit(["span (m)", "b", "y", "sd"], *X.T, np.maximum(0, Y - 1), 0.01 + 0.01 * X[:, 0], more=declare)
    save("p.csv", ["span", "b"], *X[::-1].T)
    rows = rows_of(in_process("predict", "t.campaign", "p.csv"))
    assert all(0 <= float(row["y_low"]) <= float(row["y"]) <= float(row["y_high"]) for row in rows)
    assert krigflow.load("t.campaign").noise[:, 0] == pytest.approx(0.01 + 0.01 * X[:, 0])


def test_a_later_table_in_other_units_is_warned_of(caplog):
    fit(["span (m)", "b", "y (mm)"], *X.T, Y, more=["--inputs", "span,b"])
    save("more.csv", ["span (mm)", "b", "y (m)"], [500], [0.5], [0.001])
    for name in ("validate", "tell"):
        caplog.clear()
        in_process(name, "t.campaign", "more.csv")
        assert "'span' in mm" in caplog.text and "'y' in m," in caplog.text


def test_export_writes_utf_8_under_an_ascii_locale():
    fit(["épaisseur", "métal", "y"], X[:, 0], ["acier", "béton"] * 15, Y)
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert (
        rows_of(command("export", "t.campaign", env=ascii_only, encoding="utf-8").stdout)[1]["métal"]
        == "béton"
    )


def test_a_surrogate_alone_gets_a_report_in_its_units():
    model = krigflow.fit(X, Y, "kriging", outputs={"sag": {"unit": "furlong"}})
    page = krigflow.report(model).read_text()
    assert "Leave-one-out" in page and " furlong" in page


def test_an_estimate_for_part_of_the_domain_says_so_wherever_it_is_shown():
    Path("lab.toml").write_text('outputs = ["y"]\nmodel = "kriging"\n[inputs]\na = [0, 1]\nb = [0, 1]')
    in_process("ask", "lab.toml", "--pending")
    save("t.csv", "aby", *X.T, np.where(X[:, 0] > 0.6, "failed", Y))
    told = in_process("tell", "lab.campaign", "t.csv")
    model = krigflow.load("lab.campaign")
    share = model.errors["y"].domain_share
    assert share == pytest.approx(0.6, abs=0.1)
    save("p.csv", "aby", *X[:5].T, Y[:5])
    with open_ledger(Path("lab.campaign"), Campaign.open(Path("lab.campaign")).definition) as ledger:
        progress = progress_sentence(ledger_status(ledger, running=True))
    texts = (
        *(told, progress, model.describe(), krigflow.report("lab.campaign").read_text()),
        *(in_process("status", "lab.campaign"), in_process("validate", "lab.campaign", "p.csv")),
    )
    assert [covering(share).strip(" ,") in text for text in texts] == [True] * 6
