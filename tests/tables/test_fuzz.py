"""Mangled input is read or refused by the readers and the expression parser. It never crashes them."""

import pytest

from benchmarks.fuzz import TARGETS, fuzz


@pytest.mark.parametrize("target", TARGETS)
def test_mangled_input_is_read_or_refused(target, tmp_path):
    accepted = sum(fuzz(target, seed, tmp_path) for seed in range(200))
    assert 5 < accepted < 190  # the mangling is neither too mild nor too wild to reach the code
