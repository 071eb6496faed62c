import numpy as np
import pytest

from benchmarks.shared.headline import README, headline_table
from benchmarks.shared.output import number, replace_table
from benchmarks.shared.runner import Job, Runner
from benchmarks.shared.truth import get_case


def test_an_interrupted_run_resumes_and_only_fresh_repeats_it():
    calls = []

    def square(x):
        calls.append(x)
        if calls == [1, 2]:
            raise KeyboardInterrupt
        return x * x

    jobs = [Job(square, (x,)) for x in (1, 2, 3)]
    with pytest.raises(KeyboardInterrupt):
        Runner().run(jobs)
    assert Runner(cached_only=True).run(jobs) == {jobs[0]: 1}
    assert list(Runner().run(jobs).values()) == [1, 4, 9]
    Runner(fresh=True).run(jobs[:1])
    assert calls == [1, 2, 2, 3, 1]


def test_error_is_relative_to_the_spread_of_the_truth():
    case = get_case("ishigami")
    assert case.error(case) == 0
    assert case.error(lambda T: case(T)[:, None] + 1) == pytest.approx(1 / np.sqrt(13.8446), rel=0.01)


def test_publishing_replaces_only_the_named_table():
    page = "a\n<!-- table: one -->\nold\n<!-- end -->\nb\n<!-- table: two -->\nkept\n<!-- end -->\n"
    assert replace_table(page, "one", r"| \1 |") == page.replace("old", "\n| \\1 |\n")


def test_numbers_keep_three_digits():
    values = [0.5, 123.4, 999.9, 0.00123, 7, None]
    assert [number(value) for value in values] == ["0.500", "123", "1.00e3", "1.23e-3", "7", "n/a"]


def test_the_readme_has_the_published_figures():
    assert headline_table() in README.read_text(encoding="utf-8")
