import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from runners.report.statistics import clear_best, paired_ratio, summarise


def by_seed(values):
    return dict(enumerate(values))


def test_summary_agrees_with_the_standard_library():
    values = [3.0, 1e-4, 250.0, 0.5]
    summary = summarise([*values, None, float("nan"), float("inf")])
    assert summary.mean == pytest.approx(statistics.mean(values))
    assert summary.sd == pytest.approx(statistics.stdev(values))
    assert summary.median == statistics.median(values)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_spread_survives_extreme_units(unit):
    assert summarise([unit, 3 * unit]).sd / unit == pytest.approx(2**0.5)


def test_one_value_has_no_spread_and_none_has_no_summary():
    assert summarise([2.0]).sd is None
    assert summarise([None]) is None


@pytest.mark.parametrize("n", [6, 7, 9, 12, 20, 57, 1000])
def test_interval_is_scipys_for_the_median(n):
    rng = np.random.default_rng(n)
    top, bottom = rng.lognormal(size=(2, n))
    expected = stats.quantile_test(top / bottom).confidence_interval(0.95)
    assert paired_ratio(by_seed(top), by_seed(bottom)).interval == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("n", "level"), [(5, 15 / 16), (20, 0.95)])
def test_interval_covers_the_median_of_skewed_ratios(n, level):
    rng = np.random.default_rng(0)
    logs = rng.lognormal(size=(2000, n)) - 1  # Their median is 0.
    intervals = [paired_ratio(by_seed(np.exp(row)), by_seed([1.0] * n)).interval for row in logs]
    covered = np.mean([low <= 1 <= high for low, high in intervals])
    assert level - 0.015 <= covered <= level + 0.025


def test_only_shared_seeds_are_paired_and_four_give_no_interval():
    ratio = paired_ratio({0: 2.0, 1: 4.0, 2: 6.0, 3: 8.0, 9: 1e9}, by_seed([1, 2, 3, 4, 5]))
    assert (ratio.median, ratio.pairs, ratio.interval) == (pytest.approx(2.0), 4, None)
    assert paired_ratio({0: 1.0}, {1: 1.0}) is None


def test_errors_of_zero_tie_with_each_other():
    assert paired_ratio(by_seed([0.0] * 6), by_seed([0.0] * 6)).interval == (1.0, 1.0)
    assert clear_best({"exact": by_seed([0.0] * 6), "other": by_seed([1.0] * 6)}) == "exact"


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.floats(1e-9, 1e9), st.floats(1e-9, 1e9)), min_size=5, max_size=30))
def test_swapping_the_methods_inverts_the_ratio(pairs):
    top, bottom = map(by_seed, zip(*pairs, strict=True))
    there, back = paired_ratio(top, bottom), paired_ratio(bottom, top)
    assert there.median * back.median == pytest.approx(1)
    assert there.interval[0] * back.interval[1] == pytest.approx(1)
    assert there.interval[0] <= there.median <= there.interval[1]


def test_pairing_finds_a_lead_far_smaller_than_the_spread_between_seeds():
    base = np.random.default_rng(0).lognormal(sigma=4, size=10)
    assert clear_best({"a": by_seed(base * 1.1), "b": by_seed(base)}) == "b"


@pytest.mark.parametrize(
    "samples",
    [
        pytest.param({"a": [1.0] * 20}, id="no rival"),
        pytest.param({"a": [1.0] * 4, "b": [100.0] * 4}, id="too few seeds"),
        pytest.param({"a": [1.0] * 20, "b": [1.000001] * 20}, id="a lead of rounding size"),
        pytest.param({"a": [1.0] * 20, "b": [1.0] * 19 + [1e6]}, id="one outlier"),
        pytest.param({"a": [1.0] * 19 + [1e6], "b": [2.0] * 20}, id="wins with the worse mean"),
        pytest.param(
            {"a": [1.0] * 20, "b": [9.0] * 20, "c": [0.9, 1.2] * 10}, id="one close rival"
        ),
    ],
)
def test_nothing_is_best(samples):
    assert clear_best({name: by_seed(values) for name, values in samples.items()}) is None


@pytest.mark.parametrize(("methods", "seeds"), [(2, 20), (3, 5), (7, 20)])
def test_equal_methods_are_seldom_marked(methods, seeds):
    draws = np.random.default_rng(1).lognormal(sigma=2, size=(500, methods, seeds))
    marks = [clear_best({str(i): by_seed(row) for i, row in enumerate(draw)}) for draw in draws]
    assert np.mean([mark is not None for mark in marks]) <= 0.05
