import html
import re

import numpy as np
import pytest

from krigflow import InputError
from krigflow.campaign.storage.lock import holding
from krigflow.models.registry import MODEL_NAMES
from krigflow.report.page import report
from support.analysis import SQUARE, beam_campaign, fitted, folder_of, small_campaign
from support.campaigns import evaluations


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    return beam_campaign(tmp_path_factory.mktemp("beam"))


def words(path):
    page = re.sub(r"<(script|style).*?</\1>", "", path.read_text(), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<.*?>", " ", page, flags=re.S)).split())


def test_the_verdict_comes_first_and_the_sections_follow(beam):
    text = words(report(beam))
    headings = [
        "Predictions of sag are typically off by",
        "Error against runs",
        "Leave-one-out parity",
        "Sensitivity",
        "The constraints make the inputs dependent",
        "Main effects",
        "Where the samples and the failures lie",
        "The beam buckled",
        "Slice explorer",
    ]
    places = [text.index(heading) for heading in headings]
    assert places == sorted(places)
    assert text.count("The beam buckled") == 1


def test_the_file_is_small_and_refers_to_nothing_outside(beam):
    page = report(beam).read_text()
    assert {link[0] for link in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"#", "d"}
    assert len(page) < 200_000


def test_a_running_campaign_is_reported_without_its_lock(beam):
    with holding(beam):
        assert "still running" in words(report(beam))


@pytest.mark.parametrize(("rounds", "advice"), [(0, "Yes."), (1, "Not until one succeeds.")])
def test_a_campaign_with_no_model_says_so(tmp_path, rounds, advice):
    def fail(**_):
        raise ValueError("No licence")

    text = words(report(small_campaign(tmp_path, fail, rounds)))
    assert "There is no model yet." in text and advice in text
    assert ("No licence" in text) == bool(rounds)


def test_failures_are_located(tmp_path):
    def simulate(a, b):
        if a > 0.75:
            raise ValueError("diverged")
        return {"y": a + b}

    text = words(report(small_campaign(tmp_path, simulate, initial=24, budget=24)))
    assert re.search(r"Every failed run has a from 0\.7\d+ to 0\.9\d+\.", text)


@pytest.mark.system
@pytest.mark.parametrize("model", MODEL_NAMES)
def test_every_model_can_be_reported_as_a_table(tmp_path, model):
    surrogate = fitted(lambda a, b: np.exp(3 * a * b), SQUARE, 24, model)
    text = words(report(folder_of(surrogate, tmp_path)))
    assert "fitted to parts of the data" in text and "Slice explorer" in text


def test_it_goes_where_it_is_sent_and_overwrites_no_data(beam, tmp_path):
    assert report(beam, tmp_path) == tmp_path / "report.html"
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    with pytest.raises(InputError, match="does not exist"):
        report(beam, tmp_path / "missing" / "a.html")
    with pytest.raises(InputError, match=r"ends in \.html"):
        report(beam, beam / "model.json")


def test_the_goals_answer_stands_above_the_verdict(tmp_path):
    goal = {"maximize": "y", "subject_to": ["a < 0.5"]}
    folder = small_campaign(tmp_path, lambda a, b: {"y": a + b}, rounds=1, initial=8, goal=goal)
    best = max(
        (each for each in evaluations(folder) if each.run.x[0] < 0.5), key=lambda each: sum(each.run.x)
    )
    text = words(report(folder))
    assert "maximize y subject to a < 0.5" in text
    assert text.index(f"is run {best.run.id}, with y = {sum(best.run.x):.6g}") < text.index(
        "Predictions of y"
    )


def test_distributions_give_the_outputs_mean_spread_and_quantiles(tmp_path):
    inputs = {name: {"distribution": "normal", "mean": 10, "sd": sd} for name, sd in (("a", 0.6), ("b", 0.8))}
    text = words(report(folder_of(fitted(lambda a, b: a + b, inputs, points=15), tmp_path)))
    figures = text.partition("y under the inputs' distributions")[2]
    for label, known in (("Mean", 20), ("Standard deviation", 1), (" 5% lie below", 20 - 1.645)):
        assert float(re.search(rf"{label} (\S+)", figures)[1]) == pytest.approx(known, abs=0.02)
