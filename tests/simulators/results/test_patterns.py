import random
import re
import tracemalloc

import pytest

from krigflow.simulators.request import RunFailed
from krigflow.simulators.results import patterns
from krigflow.simulators.results.patterns import find_value
from krigflow.simulators.spec import Pattern


def read_last_match(path, label, pattern):
    return find_value(path, label, pattern).text


@pytest.mark.parametrize("pattern", [r"y=(\S+)", r"^y=(\S+)$", r"TOTAL\n\s*y=(\S+)"])
def test_windows_find_what_a_search_of_the_whole_file_finds(tmp_path, monkeypatch, pattern):
    monkeypatch.setattr(patterns, "_WINDOW", 50)
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 40)
    rng = random.Random(0)
    for _ in range(150):
        pieces = [
            rng.choice(["TOTAL\n", f"y={rng.random()}\n", "x" * rng.randrange(90), "\n"]) for _ in range(12)
        ]
        text = "TOTAL\ny=1\n" + "".join(pieces)
        (tmp_path / "log").write_text(text)
        assert (
            read_last_match(tmp_path / "log", "log", pattern) == re.findall(pattern, text, re.MULTILINE)[-1]
        )


def test_a_huge_log_without_line_ends_takes_little_memory(tmp_path):
    with (tmp_path / "log").open("wb") as log:
        log.write(b"y=4 \xff")
        log.truncate(100 * 2**20)
    tracemalloc.start()
    found = read_last_match(tmp_path / "log", "log", r"y=(\S+)")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == "4"
    assert peak < 20 * 2**20


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_logs_from_windows(tmp_path, encoding):
    (tmp_path / "log").write_bytes("T = 1.5,\r\n20 °C\r\n".encode(encoding))
    assert read_last_match(tmp_path / "log", "log", r"^T = (\S+)$") == "1.5"


@pytest.mark.parametrize(
    ("printed", "pattern"),
    [
        ("2.5D+03", r"y=([\d.E+-]+)"),
        ("7.25-112", r"y=([\d.]+)"),
        ("3.5", r"y=(\d+)"),
        ("\u22123.5", r"y=.(\S+)"),
        (".5", r"y=\D*(\d+)"),
        ("1e-05", r"(\d+)$"),
        ("-3.5", r"y=.*(\d\.\d)"),
    ],
)
def test_part_of_a_number_is_never_taken_for_the_number(tmp_path, printed, pattern):
    (tmp_path / "log").write_text(f"y={printed}\n")
    with pytest.raises(RunFailed, match="takes only"):
        read_last_match(tmp_path / "log", "log", pattern)


def test_any_match_is_found_with_its_line_and_the_count(tmp_path, monkeypatch):
    monkeypatch.setattr(patterns, "_WINDOW", 50)
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 40)
    rng = random.Random(1)
    for _ in range(100):
        lines = [rng.choice([f" y= {rng.randrange(3)}", "x" * rng.randrange(90)]) for _ in range(20)] + [
            " y= 1"
        ]
        (tmp_path / "log").write_text("\n".join(lines))
        matching = [(number, line.strip()) for number, line in enumerate(lines, start=1) if "y" in line]
        index = rng.randrange(len(matching))
        for which in index + 1, index - len(matching):
            found = find_value(tmp_path / "log", "log", r"^\s*y=\s*(\S+)", which)
            assert (found.line.number, found.line.text) == matching[index]
            assert (found.text, found.index, found.count) == (
                matching[index][1][-1],
                index + 1,
                len(matching),
            )
            assert (found.rival is None) == (len({line for _, line in matching}) == 1)
        with pytest.raises(RunFailed, match="too few"):
            find_value(tmp_path / "log", "log", r"y= (\S+)", len(matching) + 1)


@pytest.mark.parametrize(("match", "expected"), [(None, 3), ("last", 3), ("first", 1), (2, 2), (-3, 1)])
def test_a_definition_chooses_the_match(bench, match, expected):
    simulator = bench.shell("seq 3", patterns={"y": {"pattern": r"^(\S+)", "match": match}})
    assert bench.run(simulator).outputs == {"y": expected}


@pytest.mark.parametrize("match", [0, True, 1.5, "second", -101])
def test_what_names_no_match_is_refused(match):
    with pytest.raises(ValueError, match="names no match"):
        Pattern(pattern="(.)", match=match)
