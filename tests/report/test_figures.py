import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from runners.report import figures
from runners.report.cases import group_by_case
from runners.report.figures import canvas
from runners.report.figures.curves import Progress, error_by_time, over_seeds, quartiles
from runners.report.figures.paths import MAX_LAMBDAS
from runners.report.figures.versus import versus_plots
from runners.report.palette import STYLES
from runners.store.records import Experiment, History


def plots(sweep):
    cases = group_by_case([sweep])
    return {
        p.kind: p for p in itertools.chain(versus_plots(cases), figures.plots_of_case(cases[0]))
    }


def marked_points(axes):
    """The points of each line that has markers, by its colour."""
    lines = [line for line in axes.lines if line.get_marker().lower() != "none"]
    return {to_hex(line.get_color()).upper(): line.get_xydata() for line in lines}


def test_validation_error_alone_picks_the_model_on_the_curve(make_sweep):
    trial = dataclasses.replace(make_sweep().trials[0], time_s=9.0, test_err=7.0)
    history = History(
        time_s=np.array([1.0, 2.0, 3.0, 4.0]),
        lam=np.ones((4, 2)),
        val_err=np.array([5.0, np.nan, 6.0, 4.0]),
        test_err=np.array([3.0, 0.1, 0.2, 8.0]),
        chosen=3,
    )
    curve = error_by_time(trial, history)
    assert curve.cost.tolist() == [1, 4, 9]
    assert curve.error.tolist() == [3, 8, 7]


def test_the_median_counts_seeds_that_have_not_begun_and_those_that_have_ended():
    curves = [
        Progress(np.array([1.0, 3.0]), np.array([50.0, 1.0])),
        Progress(np.array([5.0, 500.0]), np.array([60.0, 2.0])),
        Progress(np.array([50.0, 1000.0]), np.array([70.0, 3.0])),
    ]
    times, (_, median, _) = over_seeds(curves, points=4)
    np.testing.assert_allclose(times, [1, 10, 100, 1000])
    np.testing.assert_equal(median, [np.nan, 60, 60, 2])


@pytest.mark.parametrize("seeds", [1, 2, 5, 20])
def test_quartiles_are_numpys(seeds):
    values = np.random.default_rng(seeds).lognormal(size=(seeds, 3))
    np.testing.assert_allclose(quartiles(values), np.quantile(values, [0.25, 0.5, 0.75], axis=0))


def changed(sweep, change):
    return dataclasses.replace(sweep, detail=lambda trial: change(sweep.detail(trial)))


@pytest.mark.parametrize(("loss", "height"), [("multitask", 50**0.5), ("multinomial", 2**0.5)])
def test_several_outputs_are_drawn_as_one_length_a_feature(make_sweep, loss, height):
    coef = np.outer(np.arange(40) == 3, [3.0, 4.0, 5.0])
    sweep = make_sweep(change=lambda method, seed: {"loss": loss})
    sweep = changed(sweep, lambda detail: dataclasses.replace(detail, coef=coef, coef_true=coef))
    plot = next(figures.plots_of_case(group_by_case([sweep])[0]))
    for points in marked_points(plot.figure.axes[0]).values():
        np.testing.assert_allclose(points, [[3, height]])
    assert "norm of its coefficients for the 3" in plot.caption


@pytest.mark.parametrize("n_lambdas", [1, 2])
def test_a_choice_outside_the_default_ranges_is_in_view(make_sweep, n_lambdas):
    def extended(detail):
        detail.history.lam[detail.history.chosen] = 1e-8
        return detail

    plot = plots(changed(make_sweep(n_lambdas=n_lambdas), extended))["paths"]
    axes = plot.figure.axes[0]
    assert axes.get_ylim()[0] < 1e-8 and ("dotted" in plot.caption) == (n_lambdas == 2)
    if n_lambdas == 2:
        assert axes.get_xlim()[0] < 1e-8 and {*axes.patches[0].get_xy().flat} == {1e-4, 1}


def test_the_three_figures_draw_the_stored_numbers(make_sweep):
    sweep = make_sweep()
    drawn = plots(sweep)
    points = marked_points(drawn["coefficients"].figure.axes[0])
    np.testing.assert_allclose(points[canvas.GREY], [[3, 2], [17, -1]])
    np.testing.assert_allclose(points[STYLES["admm_bda"].colour], [[3, 1.8], [17, -0.9], [30, 0.1]])

    points = marked_points(drawn["progress"].figure.axes[0])
    np.testing.assert_allclose(points[STYLES["grid"].colour], [[30 * 0.035, 1.5 * 3.5e-6]])

    firsts = [trial for trial in sweep.trials if trial.seed == 0]
    for axes, trial in zip(drawn["paths"].figure.axes, firsts, strict=True):
        lam = sweep.detail(trial).history.lam
        np.testing.assert_allclose(axes.lines[0].get_xydata(), lam)
        np.testing.assert_allclose(marked_points(axes)["#000000"], lam[-1:])
        assert axes.lines[0].get_color() == STYLES[trial.method].colour


def test_validation_error_is_drawn_against_evaluations_and_not_steps(make_sweep):
    sweep = make_sweep({"admm_bda": (1, 1)}, [0], change=lambda *_: {"evaluations": 30})
    found, counts = sweep.detail(sweep.trials[0]), np.array([1.0, 2, 3, 4, 5, 6, 7, 25])
    found = dataclasses.replace(
        found, history=dataclasses.replace(found.history, evaluations=counts)
    )
    axes = plots(dataclasses.replace(sweep, detail=lambda _: found))["evaluations"].figure.axes[0]
    at, errors = axes.lines[0].get_data()
    np.testing.assert_allclose(errors[(at > 7) & (at < 25)], found.history.val_err[6])
    np.testing.assert_allclose(marked_points(axes)[STYLES["admm_bda"].colour], [[30, 5e-7]])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(-12, 12), st.floats(0, 2), st.booleans())
def test_no_tick_label_is_printed_over_another(start, root, panels):
    with canvas.theme():
        figure, all_axes = canvas.new_figure("", "", "", panels=["a", "b"] * panels)
        for axes in all_axes:
            values = [10**start, 10 ** (start + root**4 + 0.005)]
            canvas.log_axis(axes, "x", values, 3 if panels else 6, min_padding=0.0)
        labels = [label for axes in all_axes for label in axes.get_xticklabels()]
        boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(box.x1 <= figure.bbox.x1 for box in boxes)
    assert len({label.get_text() for label in labels}) == len(labels) / len(all_axes) > 0


def test_paths_leave_out_the_adaptive_stage_and_share_a_seed(make_sweep):
    factors = {"admm_bda": (1, 1), "grid": (2, 1), "admm_bda_adaptive": (2, 1)}
    plot = plots(make_sweep(factors, fails=lambda m, seed: (m, seed) == ("grid", 0)))["paths"]
    assert len(plot.figure.axes) == 2
    assert "on seed 1" in plot.caption and "admm_bda_adaptive is left out" in plot.caption


@pytest.mark.parametrize(("n_lambdas", "lines"), [(1, 1), (31, 31), (1000, MAX_LAMBDAS)])
def test_other_numbers_of_lambdas_are_drawn_against_the_step(make_sweep, n_lambdas, lines):
    sweep = make_sweep(n_lambdas=n_lambdas)
    segments = plots(sweep)["paths"].figure.axes[0].collections[0].get_segments()
    assert len(segments) == lines
    np.testing.assert_allclose(segments[-1][:, 1], sweep.detail(sweep.trials[0]).history.lam[:, -1])


def test_time_and_error_are_drawn_against_the_number_of_hyperparameters(make_sweep):
    drawn = plots(make_sweep(cases="abc", experiment=Experiment("x", versus="n_hyperparameters")))
    for kind, median in [("versus-time", 12 * 0.035), ("versus-error", 2 * 3.5e-6)]:
        points = marked_points(drawn[kind].figure.axes[0])[STYLES["optuna"].colour]
        np.testing.assert_allclose(points, [[2, median], [20, median], [200, median]])


def test_variants_of_a_method_share_its_colour_and_their_long_labels_fit(make_sweep):
    sweeps = [
        make_sweep({"admm_bda_paper": (n, 1)}, settings={"inner_steps": 100 * n, "mu": n / 10})
        for n in (1, 2)
    ]
    with canvas.theme():
        drawn = {plot.kind: plot.figure for plot in figures.plots_of_case(group_by_case(sweeps)[0])}
        for figure in drawn.values():
            boxes = [part.get_window_extent() for part in [*figure.texts, *figure.legends]]
            boxes = [box for box in boxes if box.width]
            assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
            assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    first, second, _ = drawn["progress"].legends[0].get_lines()
    assert first.get_color() == second.get_color() and first.get_marker() != second.get_marker()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(-30, 30), st.floats(0, 3), st.sampled_from([3, 6]))
def test_a_log_axis_holds_its_data_and_has_ticks_to_read_it_by(start, root, most):
    axes = Figure().add_subplot()
    values = [10**start, 10 ** (start + root**3)]
    canvas.log_axis(axes, "x", [*values, 0, np.nan, np.inf], most)
    low, high = axes.get_xlim()
    assert low < values[0] <= values[1] < high
    labels = [label.get_text() for label in axes.get_xticklabels()]
    assert 2 <= len(set(labels)) == len(labels) <= most


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    linear = np.array([to_rgb(style.colour) for style in STYLES.values()]) ** 2.2
    seen = np.clip(linear @ np.transpose(VISION[vision]), 0, 1) ** (1 / 2.2)
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2)) > 0.15


def test_markers_and_dashes_tell_methods_apart_in_grey():
    assert len({style.marker for style in STYLES.values()}) == len(STYLES)
    assert len({style.dashes for style in STYLES.values()}) == len(STYLES)
