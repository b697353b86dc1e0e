"""What the report says of budgets and free solves, and how it compares methods across cases."""

from dataclasses import replace

import numpy as np
import pytest

from runners.report import ranking, tables, terminal_table
from runners.report.cases import group_by_case
from runners.report.figures import canvas, plots_of_case
from runners.report.figures.overview import overview_plot
from runners.report.palette import STYLES
from runners.store.records import Provenance, SweepRecord
from tests.runner.support import TINY, plan_of, results_of


def real_sweep(*words):
    plan = plan_of("-m", *TINY, "model=elastic_net", "repeats=1", *words)
    results = {result.trial.job: result for result in results_of(plan)}
    configs = {job.key: job.config.as_dict() for job in plan.jobs}
    trials = [result.trial for result in results.values()]
    return SweepRecord(
        "id", "", configs, Provenance(), plan.experiment, trials, lambda t: results[t.job].detail
    )


def cells(table, column):
    index = table.columns.index(column)
    return [row.cells[index] for block in table.blocks for row in block.rows if row.method]


def test_under_a_budget_the_table_shows_what_each_used_and_that_tpe_was_random():
    sweep = real_sweep("method=grid,random,tpe", "methods.random.trials=7", "budget.evaluations=20")
    used = cells(tables.results_table(group_by_case([sweep])), "Evaluations")
    assert [cell.text for cell in used] == ["20", "7", "20"]
    text = terminal_table([sweep])
    assert "Evaluations" in text and max(map(len, text.splitlines())) <= 80
    assert "tpe was only random search" in text


def test_the_free_solves_of_one_se_change_no_best_error_and_no_time_to_quality():
    words = ["penalty=lasso", "method=grid", "methods.grid.points=2,3"]
    words += ["problem.noise_level=0.3", "budget.evaluations=9"]
    plain, one_se = (real_sweep(*words, f"solver.rule={rule}") for rule in ("min", "one_se"))
    for searched, trial in zip(plain.trials, one_se.trials, strict=True):
        assert trial.closing_errors == searched.closing_errors
        assert one_se.detail(trial).history.best_val_err[-1] == searched.closing_errors[-1]
    history = one_se.detail(one_se.trials[0]).history
    assert history.val_err.min() < history.best_val_err[-1]  # a free solve did find a better λ
    # Format 4 stored that solve among the improvements.
    stored = replace(
        one_se.trials[0], closing_times=(0.0,), closing_errors=(history.val_err.min(),)
    )
    (old,), (new,) = (
        group_by_case([replace(one_se, trials=[stored, one_se.trials[1]])]),
        group_by_case([one_se]),
    )
    assert old.times_to_quality == new.times_to_quality


def test_cox_models_are_ranked_by_c_as_well(make_sweep):
    def cox(name, by_method):
        return make_sweep(
            name=name,
            problem={"name": name},
            change=lambda method, seed: {"concordance": by_method[method] + seed / 1000},
        )

    sweeps = [
        cox("a", {"admm_bda": 0.6, "grid": 0.7, "optuna": 0.65}),
        cox("b", {"admm_bda": 0.6, "grid": 0.8, "optuna": 0.6}),
        make_sweep(),
    ]
    table = tables.scores_table(group_by_case(sweeps))
    assert [cell.text for cell in cells(table, "Rank by C")] == ["3", "1", "2", "2.5", "1", "2.5"]
    assert [cell.best for cell in cells(table, "Harrell's C")] == [False, True, False] * 2
    table = tables.ranks_table(ranking.rank_across_data_sets(group_by_case(sweeps)))
    assert [cell.text for cell in cells(table, "Harrell's C")] == ["2.75", "1.00", "2.25"]
    assert "Cox models only: 2 of 3 cases" in " ".join(table.notes)


def test_the_overview_has_each_methods_median_ratio_and_interval_under_each_case(make_sweep):
    ratios = [0.9, 1.0, 1.1, 1.2, 1.3, 500]

    def change(method, seed):
        return {"test_err": ratios[seed] * (seed + 1) / 1e6} if method == "grid" else {}

    sweep = make_sweep({"admm_bda": (1, 1), "grid": (30, 1)}, cases=["a", "b"], change=change)
    with canvas.theme():
        times, errors = overview_plot(group_by_case([sweep])).figure.axes

    def drawn(axes, marker):
        return [list(line.get_xdata()) for line in axes.lines[1:] if line.get_marker() == marker]

    np.testing.assert_allclose(drawn(times, STYLES["grid"].marker), [[30], [30]])
    np.testing.assert_allclose(drawn(errors, STYLES["grid"].marker), [[np.sqrt(1.1 * 1.2)]] * 2)
    edge = errors.get_xlim()[1]
    np.testing.assert_allclose(drawn(errors, "None"), [[0.9, edge]] * 2)
    assert edge < 3 and drawn(errors, 5) == [[edge]] * 2  # an arrow, where the interval goes on
    assert overview_plot(group_by_case([make_sweep({"grid": (1, 1)})])) is None


def test_the_progress_curves_leave_room_for_the_final_differences(make_sweep):
    (case,) = group_by_case([make_sweep()])  # whose errors fall by three decades
    with canvas.theme():
        (axes,) = next(p for p in plots_of_case(case) if p.kind == "progress").figure.axes
    low, high = axes.get_ylim()
    assert low < 5e-7 and high == pytest.approx(10 * 7e-6, rel=0.5)
