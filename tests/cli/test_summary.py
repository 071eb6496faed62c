"""What the terminal and a notebook show of a campaign."""

import numpy as np
import pandas as pd
import pytest

import krigflow
from krigflow.campaign.status import read_status
from krigflow.campaign.storage.folder import Campaign
from krigflow.report.progress import progress_sentence
from support.commands import in_process

ROUGH = "<b>rough</b>"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    home, a = tmp_path_factory.mktemp("summary"), np.linspace(0, 1, 12)
    outputs = {f"y{number}": a**2 + number * a for number in range(11)} | {ROUGH: np.sin(15 * a)}
    pd.DataFrame({"a": a, **outputs}).to_csv(home / "runs.csv", index=False)
    folder = home / "fitted"
    return folder, in_process(
        "fit", home / "runs.csv", "--outputs", ",".join(outputs), "--model", "kriging", "--dir", folder
    )


def test_the_summary_of_many_outputs_fits_one_screen_and_keeps_the_worst(fitted):
    folder, text = fitted
    assert len(text.splitlines()) <= 20
    assert ROUGH in text and "and 4 more, with smaller errors" in text and "kernel" not in text
    details = in_process("status", folder, "--details")
    assert details.count("Model of ") == 12 and "Leave-one-out" in details


def test_the_progress_line_names_the_worst_output(fitted):
    assert progress_sentence(read_status(Campaign.open(fitted[0]))).endswith(f"% in {ROUGH}")


def test_a_notebook_shows_tables_in_which_names_stay_text(fitted):
    folder = fitted[0]
    results = [
        krigflow.load(folder),
        read_status(Campaign.open(folder)),
        krigflow.sensitivity(folder, samples=256),
        krigflow.validate(folder, {"a": [0.3, 0.6], ROUGH: [0.0, 1.0]}),
    ]
    for each in results:
        assert "<td>&lt;b&gt;rough&lt;/b&gt;</td>" in each._repr_html_()
        assert ROUGH not in each._repr_html_()
