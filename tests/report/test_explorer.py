"""The report in headless Chromium."""

import numpy as np
import pytest

import krigflow
from krigflow.campaign.storage.folder import Campaign
from krigflow.inputs.space import Space
from krigflow.models.gp.kernels import KERNEL_NAMES
from krigflow.models.predictor import ELEMENTWISE, argument
from krigflow.models.registry import MODEL_NAMES
from krigflow.report.javascript import Script
from krigflow.report.page import report
from support.analysis import SQUARE, beam_campaign, fitted, folder_of, small_campaign
from support.browser import browser, tab  # noqa: F401
from support.extensions import Lopsided, LopsidedWithFormula, Nearest, Ridge
from support.surrogates import BEAM_INPUTS, design

pytestmark = pytest.mark.system

MARKUP = "</script><img src=x onerror=alert(1)> $a$ \"'{{7*7}}<!--"
MODELS = [
    *((name, {}) for name in MODEL_NAMES),
    *(("kriging", {"kernel": kernel}) for kernel in KERNEL_NAMES[1:]),
    *(("rbf", {"kernel": kernel}) for kernel in ("thin-plate", "multiquadric", "gaussian")),
    ("blind", {"method": "pbk"}),
    ("robust", {"nugget": 0.1}),
]


@pytest.fixture
def visit(tab, tmp_path):  # noqa: F811
    """Opens the report of a folder, a file or a surrogate; then checks that it fetched and raised nothing."""

    def open_report(source):
        tab.page.goto(report(source, tmp_path / "report.html").as_uri())
        assert tab.errors == []
        settle(tab.page)
        return tab.page

    yield open_report
    assert tab.errors == []
    assert [url for url in tab.requests if not url.startswith("data:") and "report.html" not in url] == []


def settle(page):
    page.locator("[aria-busy=true]").wait_for(state="detached")


def compiled(parameters, result):
    script = Script()
    return script.with_constants(script.function(parameters, result))


def assert_agrees(page, surrogate, tolerance):
    X = Space(surrogate.variables).sample(200, np.random.default_rng(5))
    found = page.evaluate("X => X.map(x => Object.values(explorer.model.predict(x)))", X.tolist())
    expected = np.hstack([*surrogate.predict_columns(X, return_std=True), *surrogate.interval_columns(X)])
    # An end is off by the error of the mean and twice that of the deviation.
    assert (np.abs(np.array(found) - expected) < tolerance * surrogate.Y.std() * np.array([1, 1, 3, 3])).all()


@pytest.mark.parametrize(("model", "options"), MODELS, ids=str)
def test_the_page_predicts_as_python_does(visit, tmp_path, model, options):
    def sag(length, modulus, ribs, material):
        return length**2 / modulus**0.25 / (2 + ribs) * (1 + material) + 0.002 * np.sin(9 * length)

    surrogate = fitted(sag, BEAM_INPUTS, 36, model, **options)
    assert_agrees(visit(folder_of(surrogate, tmp_path)), surrogate, 1e-6)


@pytest.mark.parametrize("model", ["kriging", "auto"])
def test_a_nearly_singular_model_agrees_to_its_own_rounding(visit, tmp_path, model):
    surrogate = fitted(lambda a, b: a + b**2 + np.sin(a * b), SQUARE, 150, model)
    assert_agrees(visit(folder_of(surrogate, tmp_path)), surrogate, 1e-4)


def readout_at(page, point):
    """The prediction and the ends of its interval, as the page prints them once the point is typed in."""
    for box, value in zip(page.locator(".slice [type=number]").all(), point, strict=True):
        box.fill(str(value))
        box.press("Enter")
    settle(page)
    return [
        float(each)
        for each in (page.inner_text("#prediction").split()[-1], *page.inner_text("#interval").split()[2::2])
    ]


def test_a_log_output_keeps_its_digits_and_its_lopsided_interval_over_eleven_decades(visit):
    X = design(10, 2)
    y = 10 ** (11 * X[:, 0] - 9 + np.sin(7 * X[:, 1]))
    surrogate = krigflow.fit(X, y, "kriging", inputs=SQUARE, outputs={"y": {"scale": "log"}})
    page = visit(surrogate)
    for point in ([0.1, 0.5], [0.8, 0.02], [0.5, 0.98]):
        mean, low, high = expected = np.ravel([surrogate.predict([point]), *surrogate.interval([point])])
        assert high - mean > 1.05 * (mean - low)
        assert readout_at(page, point) == pytest.approx(expected, rel=1e-3, abs=0)
    assert "caution" not in page.locator("#agreement").get_attribute("class")


def test_the_interval_of_a_bounded_output_stops_at_the_bound(visit):
    X = design(12, 2)
    y = np.clip(np.sin(5 * X[:, 0]) + X[:, 1], 0, 1)
    surrogate = krigflow.fit(X, y, "kriging", inputs=SQUARE, outputs={"y": {"low": 0, "high": 1}})
    page = visit(surrogate)
    assert_agrees(page, surrogate, 1e-6)
    assert readout_at(page, [0.3, 0.6])[2] == 1


def test_a_model_in_regimes(visit):
    surrogate = fitted(lambda a, b: b**2 + 3.0 * (a + b > 1), SQUARE, 40, "auto")
    assert len(surrogate.models[0].pieces) == 2
    assert_agrees(visit(surrogate), surrogate, 1e-4)


def test_a_users_own_interval_is_shown_only_if_it_gives_the_formula(visit):
    surrogate = fitted(lambda a, b: np.sin(4 * a) + b, SQUARE, 20, LopsidedWithFormula)
    assert_agrees(visit(surrogate), surrogate, 1e-9)
    page = visit(fitted(lambda a, b: np.sin(4 * a) + b, SQUARE, 20, Lopsided))
    assert page.inner_text("#interval").startswith("No interval")
    assert (page.locator(".slice .curve").count(), page.locator(".slice .band").count()) == (2, 0)
    assert "caution" not in page.locator("#agreement").get_attribute("class")


def test_replicates_and_one_input(visit, tmp_path):
    rng = np.random.default_rng(0)
    keys = {"inputs": {"a": (0, 1)}, "replicates": 3, "budget": 24}
    folder = small_campaign(tmp_path, lambda a: {"y": np.sin(6 * a) + rng.normal(0, 0.1)}, **keys)
    page = visit(folder)
    assert_agrees(page, krigflow.load(folder), 1e-6)
    assert (page.locator(".parity .dot").count(), page.locator(".slice .seen").count()) == (8, 24)


def test_the_controls_move_the_prediction_and_show_broken_constraints(visit, tmp_path):
    page = visit(folder := beam_campaign(tmp_path))
    page.select_option("#output", "mass")
    page.get_by_role("slider", name="length").fill("875")
    page.get_by_role("slider", name="modulus").fill("1000")
    page.locator(".slice [type=number]").nth(2).fill("1")
    page.keyboard.press("Enter")
    page.select_option(".slice select", "oak")
    settle(page)

    mean, std = krigflow.load(folder).predict([[4.5, 2e11, 1, "oak"]], return_std=True)
    name, value = page.inner_text("#prediction").split(" = ")
    low, high = map(float, page.inner_text("#interval").split()[2::2])
    assert (name, float(value)) == ("mass", pytest.approx(mean[0, 1], abs=0.01))
    assert high - low == pytest.approx(2 * 1.96 * std[0, 1], rel=0.1)
    assert page.inner_text("#broken").endswith("length / ribs <= 2.5; material != 'oak' or length < 4")
    assert page.locator(".slice:has(.ruled-out):has(.band, .thick)").count() == 4
    assert page.locator(".verdict:visible h2").all_inner_texts()[0].startswith("Predictions of mass")
    failed = sum(not each.ok for each in Campaign.open(folder).evaluations())
    assert page.locator(".map .failed").count() == failed > 0


def test_the_page_judges_constraints_as_the_sampler_does(visit, tmp_path):
    inputs = SQUARE | {
        "n": {"choices": [2, 4, 8]},
        "m": {"choices": [8, 2]},
        "on": {"choices": [True, False]},
    }
    constraints = [
        "sqrt(a - 0.1) < 2 * b ** 0.5 or not on",
        "n in [2, 8] or n * a % 1.5 < max(b, 0.5, -a)",
        "n != m or (round(4 * a) if on else 10 * b // 3) >= 1",
    ]
    surrogate = fitted(lambda a, *_: a, inputs, 12)
    page = visit(folder_of(surrogate, tmp_path, constraints=constraints))
    X = Space(surrogate.variables).sample(500, np.random.default_rng(0))
    found = page.evaluate("X => X.map(brokenConstraints)", X.tolist())
    for text in constraints:
        feasible = Space(surrogate.variables, [text]).feasible(X)
        assert 0 < feasible.mean() < 1
        assert [text not in broken for broken in found] == feasible.tolist()


def test_every_operation_of_a_formula_matches_numpy(tab):  # noqa: F811
    numbers = np.array([[-2.5, 0.75, 1.0], [0.5, -0.3, 2.0], [1.5, 1.5, 3.0], [np.nan, 2.0, 3.0]])
    for name in ELEMENTWISE:
        function, logical = getattr(np, name), name.startswith(("logical", "where"))
        count = getattr(function, "nin", 3)
        values = (numbers > 0 if logical else numbers)[:, :count]
        source = compiled("x", function(*(argument("x", count)[:, index] for index in range(count))))
        with np.errstate(all="ignore"):
            expected = function(*values.T).astype(float)
        found = tab.page.evaluate(f"X => X.map({source}).map(Number)", values.tolist())
        assert found == pytest.approx(expected, nan_ok=True), name


def test_a_formula_may_give_a_curve_from_regimes(tab):  # noqa: F811
    modes = np.random.default_rng(0).normal(size=(2, 300))

    def curve(z):
        return np.where(z[..., [0]] > 0.5, np.exp(z) @ modes, np.minimum(z @ modes, z[..., [1]]))

    Z = np.random.default_rng(1).random((6, 2))
    source = compiled("z", curve(argument("z", 2)))
    found = tab.page.evaluate(f"Z => Z.map({source}).map(each => [...each])", Z.tolist())
    np.testing.assert_allclose(found, curve(Z), atol=1e-12)


def test_a_formula_may_join_vectors_and_look_up_entries(tab):  # noqa: F811
    def curve(z):
        table = np.concatenate([z, np.exp(z), z[..., [0]] > 0.5], axis=-1)
        return np.take_along_axis(2 * table, (z[..., [0]] * np.arange(1, 6)).astype(int), axis=-1)

    Z, source = np.random.default_rng(1).random((6, 2)), compiled("z", curve(argument("z", 2)))
    found = tab.page.evaluate(f"Z => Z.map({source}).map(each => [...each])", Z.tolist())
    np.testing.assert_allclose(found, curve(Z), atol=1e-12)


def test_a_users_model_is_explored_if_it_gives_formulas_and_drawn_if_not(visit, tmp_path):
    surrogate = fitted(lambda a, b: np.sin(2 * a) + b, SQUARE, 20, Ridge)
    assert_agrees(visit(folder_of(surrogate, tmp_path / "ridge")), surrogate, 1e-9)
    page = visit(folder_of(fitted(lambda a, b: a + b, SQUARE, 20, Nearest), tmp_path / "nearest"))
    assert page.locator(".parity .dot").count() == 20 and page.locator("#effects .curve").count() == 2
    assert page.locator("#explorer").count() == 0 and "must define `predictor`" in page.inner_text("main")


def test_markup_in_names_choices_and_errors_stays_text(visit, tmp_path):
    name, kind, output = (f"{MARKUP} {index}" for index in range(3))

    def simulate(**values):
        if values[name] > 0.8:
            raise ValueError(f"{MARKUP}\n{MARKUP}")
        return {output: values[name] ** 2 + values["b"], "z": values["b"]}

    inputs = {name: {"low": 0, "high": 1, "unit": MARKUP}, kind: {"choices": [MARKUP, "&lt;"]}, "b": (0, 1)}
    page = visit(small_campaign(tmp_path, simulate, name=MARKUP, inputs=inputs, outputs=[output, "z"]))
    assert page.locator("img:not([src^='data:image/png'])").count() == 0
    assert page.locator("script").count() == 2
    assert page.inner_text("h1") == page.inner_text("#failures summary") == MARKUP
    assert page.locator(".slice option").all_inner_texts() == [MARKUP, "&lt;"]
    assert page.inner_text("#prediction").startswith(f"{output} = ")


def test_flat_and_modelless_campaigns_draw_without_errors(visit, tmp_path):
    page = visit(small_campaign(tmp_path / "flat", lambda a, b: {"y": 7.0}, budget=8))
    assert page.inner_text("#prediction") == "y = 7"
    page = visit(small_campaign(tmp_path / "one", lambda a, b: {"y": a}, budget=1))
    assert page.locator(".map .run").count() == 1


def test_ten_inputs_fit_a_phone(visit, tmp_path):
    inputs = {f"input number {index}": (0, 1) for index in range(10)}
    page = visit(folder_of(fitted(lambda *x: np.sin(sum(x)), inputs, 40), tmp_path))
    assert page.get_by_role("slider").count() == page.locator("#effects .curve").count() == 10
    page.set_viewport_size({"width": 400, "height": 800})
    page.locator(".slice > div > svg[width='330']").first.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") == 400


@pytest.mark.parametrize("keys", [{}, {"scale": "log"}], ids=str)
def test_a_curve_and_its_band_follow_the_sliders(visit, tmp_path, keys):
    X, t = np.random.default_rng(0).random((20, 2)), np.linspace(0, 1, 50)
    Y = 2 + (1 + X[:, 1:]) * np.tanh((t - 0.3 - 0.4 * X[:, :1]) / (0.05 + 0.05 * X[:, 1:])) / 2 + t
    surrogate = krigflow.fit(
        X, Y, "kriging", inputs={"a": (0, 1), "b": (0, 1)}, outputs={MARKUP: {"grid": t, **keys}}
    )
    assert "shift" in surrogate.curves[MARKUP].components
    surrogate.save(tmp_path / "model.json")
    page = visit(tmp_path / "model.json")
    assert page.locator(".curves .trace").count() == 20
    before = page.locator("#predicted-curve .band").get_attribute("d")
    page.locator(".slice [type=range]").first.fill("800")
    settle(page)
    assert page.locator("#predicted-curve .band").get_attribute("d") != before
    shown = page.evaluate("['mean', 'low', 'high'].map(key => [...explorer.here[key]])")
    point = [[0.8, 0.5]]
    expected = np.vstack([surrogate.predict(point), *surrogate.interval(point)])
    assert np.allclose(shown, expected, rtol=0, atol=1e-4)
    assert "caution" not in page.locator("#agreement").get_attribute("class")


def test_a_curve_with_no_modes_after_a_scalar(visit):
    X, t = design(16, 2), np.linspace(0, 1, 500)
    results = {"y": X.sum(axis=1), "u": np.exp(np.sin(4 * X[:, :1]) + X[:, 1:]) * (1 + t)}
    surrogate = krigflow.fit(X, results, "kriging", inputs=SQUARE, outputs={"y": {}, "u": {"grid": t}})
    assert len(surrogate.curves["u"].basis.modes) == 0
    page = visit(surrogate)
    page.select_option("#output", index=1)
    settle(page)
    assert page.evaluate("[explorer.here.low.length, explorer.disagreement < 1e-6]") == [400, True]


def test_the_explorer_warns_among_crashes_wherever_predict_does(visit):
    learner = krigflow.Learner(SQUARE, model="kriging")
    X = learner.ask(40)
    learner.tell(X, np.where((X[:, 0] > 0.7) | (np.arange(40) == 3), np.nan, X.sum(axis=1)))
    surrogate, T = learner.surrogate(), np.random.default_rng(0).random((200, 2))
    page, expected = visit(surrogate), [surrogate.extrapolation(x[None]) is not None for x in T]
    assert page.evaluate("T => T.map(amongCrashes)", T.tolist()) == expected and 30 < sum(expected) < 90
    for point, warns in (((0.95, 0.5), True), ((0.3, 0.5), False)):
        readout_at(page, point)
        assert ("crashed" in page.locator("#crashes").inner_text()) == warns
