"""The finding, time to quality, ranks and profiles, on sweeps whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

from runners.report import ranking, tables
from runners.report.cases import group_by_case
from runners.report.figures import canvas
from runners.report.figures.profiles import profile_plots
from runners.report.headline import headline
from runners.store.records import Experiment
from runners.trial.quality import MARGINS, last_improvements, times_to_quality


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.floats(1, 1.2), min_size=1, max_size=9), min_size=2, max_size=4))
def test_the_few_steps_that_are_kept_give_the_whole_historys_time(histories):
    kept = [last_improvements(np.arange(len(errors)), np.array(errors)) for errors in histories]
    for margin in MARGINS:
        limit = min(map(min, histories)) * (1 + margin)
        for errors, time in zip(histories, times_to_quality(kept, margin), strict=True):
            first = [i for i, error in enumerate(errors) if error <= limit + 1e-15]
            assert time == (first[0] if first else np.inf)


@pytest.mark.parametrize("older_format", [False, True])
def test_time_to_quality_is_against_the_best_of_any_method(make_sweep, older_format):
    sweep = make_sweep({"admm_bda": (1, 1), "grid": (30, 1.03), "tpe": (2, 2)}, range(5))
    if older_format:
        bare = [replace(t, closing_times=(), closing_errors=()) for t in sweep.trials]
        sweep = replace(sweep, trials=bare)
    rows = tables.quality_table(group_by_case([sweep])).blocks[0].rows
    assert [[cell.text for cell in row.cells] for row in rows] == [
        ["0.0285", "5 of 5", "0.0285", "5 of 5", "0.0300"],
        ["0.855", "5 of 5", "never", "0 of 5", "0.900"],
        ["never", "0 of 5", "never", "0 of 5", "0.0600"],
    ]


def test_the_finding_tells_wins_and_losses_alike(make_sweep):
    sweep = make_sweep({"admm_bda": (1, 1), "grid": (30, 1.5), "tpe": (0.5, 0.97)}, range(5))
    assert headline(group_by_case([sweep])) == [
        "admm_bda took 0.0300 s at the median; the others took from 0.5 (tpe) to 30 (grid) times "
        "as long.",
        "Compared with admm_bda, test error is clearly lower with tpe (0.97 ×), and clearly "
        "higher with grid (1.50 ×).",
        "admm_bda came within 5 % of the best validation error after 0.0285 s, and the first of "
        "the others, tpe, after 0.0142 s.",
    ]
    assert "fewer than 5 seeds" in headline(group_by_case([make_sweep(seeds=[0])]))[1]
    assert (
        "2 of 18 trials failed"
        in headline(
            group_by_case([make_sweep(fails=lambda method, seed: method == "grid" and seed < 2)])
        )[-1]
    )


def test_ranks_and_profiles_across_data_sets(make_sweep):
    errors = np.array([[1, 1.001, 2], [3, 1, 2], [1, 4, 2], [1.5, 1, np.inf]])
    sweeps = [
        make_sweep(
            {
                name: (1, min(e, 9))
                for name, e in zip(("admm_bda", "grid", "tpe"), row, strict=True)
            },
            range(2),
            name=f"on {i}",
            problem={"name": f"data {i}"},
            fails=lambda method, seed, i=i: (i, method, seed) == (3, "tpe", 0),
        )
        for i, row in enumerate(errors)
    ]
    ranked = ranking.rank_across_data_sets(group_by_case(sweeps))
    expected = rankdata(errors.round(2), axis=1).mean(axis=0)
    np.testing.assert_allclose(ranked.mean_ranks("test_err"), expected)
    assert [row.cells[-1].text for row in tables.ranks_table(ranked).blocks[0].rows] == [
        *("4.00", "3.00", "failed")
    ]
    with canvas.theme():
        ours, _, tpe = next(profile_plots(ranked)).figure.axes[0].lines
    np.testing.assert_allclose(ours.get_xydata()[:3], [[1, 0.5], [1.5, 0.75], [3, 1]])
    assert tpe.get_ydata()[-1] == 0.75
    assert (
        ranking.rank_across_data_sets(
            group_by_case([make_sweep(cases=["synthetic, GN", "synthetic, LN"])])
        )
        is None
    )


def test_a_method_with_too_few_seeds_is_named_and_never_passes_as_a_tie(make_sweep):
    factors = {"admm_bda": (1, 1), "grid": (2, 1), "mine": (1, 1.4), "tpe": (1, 1)}
    sweep = make_sweep(factors, range(5), fails=lambda m, s: m == "tpe" or (m, s) == ("mine", 0))
    sentences = headline(group_by_case([sweep]))
    assert sentences[1:3] == [
        "Too few seeds finished to judge the test error of tpe (none), mine (1.40 × on 4).",
        "No other method's test error differs clearly from that of admm_bda.",
    ]
    assert sentences[-1] == "6 of 20 trials failed (tpe, mine), and are left out."


def test_the_reference_is_the_subject_under_its_display_name(make_sweep):
    names = {"mine": "My walk", "synthetic": "Made up", "grid": "Grid"}
    keys = {"experiment": Experiment(reference="mine", display_names=names)}
    factors = {"admm_bda": (1, 1), "grid": (8, 2), "mine": (2, 2)}
    (case,) = cases = group_by_case([make_sweep(factors, **keys)])
    first, second, _ = headline(cases)
    assert first.startswith("My walk took") and "0.5 (admm_bda) to 4 (Grid)" in first
    assert second == "Compared with My walk, test error is clearly lower with admm_bda (0.50 ×)."
    assert tables.ratios_table(cases).title == "Each method ÷ My walk, paired by seed: Made up, GN"
    assert [entry.label for entry in case.methods] == ["My walk", "admm_bda", "Grid"]
    failing = make_sweep(factors, fails=lambda method, _: method == "mine", **keys)
    assert headline(group_by_case([failing]))[0] == "No trial of My walk finished."
