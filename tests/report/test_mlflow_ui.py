"""A real sweep in MLflow's own UI, in headless Chromium, from the links that the sweep prints."""

import os
import re
import socket
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from runners.report.palette import STYLES
from runners.tracking import Store
from tests.runner.support import SWEEP, TINY, Process, new_store

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
PATIENCE_S = 60
NAME = "it's <b>mine</b>"
NOISES = ("LN", "GN", "UN")
METHODS = ("admm_bda", "grid", "random", "tpe")
REPEATS = 9  # so there are more trials than the 100 that the UI loads at a time


@pytest.fixture(scope="module")
def sweep(browser, make_sweep, tmp_path_factory):
    """Its links and its results, on a server that also holds another sweep."""
    folder = tmp_path_factory.mktemp("ui")
    Store(f"sqlite:///{new_store(folder)}", create=True).save(make_sweep(name="another"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words = ["-m", f"noise={','.join(NOISES)}", f"method={','.join(METHODS)}", f"repeats={REPEATS}"]
    words += [*TINY, "methods.grid.points=3", "methods.random.trials=4", "methods.tpe.trials=4"]
    words += ["debug=true", "out=out", f"name={NAME}", f"mlflow.ui_url=http://127.0.0.1:{port}"]
    words += [
        f"display_names.admm_bda={NAME} *[a](b)* & `c` _d_ #",
        "metrics.r2=sklearn.metrics.r2_score",
    ]
    command = Process([*SWEEP, *words], folder)
    quiet = {key: value for key, value in os.environ.items() if key.startswith("MLFLOW_")}
    quiet |= {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_TRACKING_URI": ""}
    flags = [f"--port={port}", "--workers=1", "--backend-store-uri=sqlite:///mlflow.db"]
    server = Process([sys.executable, "-m", "mlflow", "ui", *flags], folder, quiet)
    try:
        links = dict(re.findall(r"the (\w+) +(http\S+)", command.ends()))
        server.until(lambda: listening(port))
        yield SimpleNamespace(links=links, results=pd.read_csv(folder / "out" / "results.csv"))
    finally:
        command.kill()
        server.kill()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def tab(browser):
    expect.set_options(timeout=PATIENCE_S * 1000)
    context = browser.new_context(viewport={"width": 2800, "height": 1200})
    context.set_default_timeout(PATIENCE_S * 1000)
    yield context.new_page()
    context.close()


def run_names(tab):
    return tab.get_by_role("link", name=re.compile(r"seeds? .*\(synthetic"))


def show_charts(tab):
    tab.locator("label").filter(has=tab.locator("input[value=CHART]")).click()


def column(tab, metric, n_rows):
    """The numbers on the screen, from top to bottom."""
    cells = tab.locator(f'.ag-cell[col-id="metrics.`{metric}`"]')
    expect(cells).to_have_text([re.compile(r"\d")] * n_rows)
    top_and_text = "cell => [cell.getBoundingClientRect().top, cell.innerText]"
    return [
        float(text) for _, text in sorted(cells.evaluate_all(f"all => all.map({top_and_text})"))
    ]


def means(sweep, name):
    """By noise and then by method, in the order of the command."""
    by_job = sweep.results.groupby(["noise", "method"])[name].mean()
    return [by_job[noise, method] for noise in NOISES for method in METHODS]


def relative(values):
    return [value / values[i - i % len(METHODS)] for i, value in enumerate(values)]


def test_the_first_screen_has_every_summary_in_order_with_the_means_of_results_csv(tab, sweep):
    tab.goto(sweep.links["methods"])
    names = [f"{method} {noise} {REPEATS} seeds" for noise in NOISES for method in METHODS]
    expect(run_names(tab)).to_contain_text(names)
    for name in ("test_err", "time_s"):
        expected = means(sweep, name)
        assert column(tab, name, 12) == pytest.approx(expected, rel=1e-12, abs=0)
        assert column(tab, f"relative/{name}", 12) == pytest.approx(relative(expected), rel=5e-3)
    assert column(tab, "r2", 12) == pytest.approx(means(sweep, "r2"))
    ranks, errors = column(tab, "rank/test_err", 12), means(sweep, "test_err")
    for noise in (slice(0, 4), slice(4, 8), slice(8, 12)):
        assert ranks[noise][errors[noise].index(min(errors[noise]))] == min(ranks[noise])
    header = '.ag-header-cell[col-id="metrics.`test_err`"]'
    # Any narrower, and 1.66…e-7 loses its exponent.
    tab.wait_for_function("css => document.querySelector(css)?.offsetWidth >= 180", arg=header)


@pytest.mark.parametrize("name", ["test_err", "time_s"])
def test_the_charts_have_a_labelled_bar_for_every_summary(name, tab, sweep):
    tab.goto(sweep.links["methods"])
    expect(run_names(tab)).to_have_count(12)
    show_charts(tab)
    cards = tab.get_by_test_id("experiment-view-compare-runs-card")
    labels = cards.filter(has_text=f"relative/{name}").first.locator(".bartext")
    expect(labels).to_have_count(12)
    shown = sorted(float(text) for text in labels.all_text_contents())
    assert shown == pytest.approx(sorted(relative(means(sweep, name))), rel=0.01, abs=0.01)


def test_a_summary_leads_to_its_trials(tab, sweep):
    tab.goto(sweep.links["methods"])
    tab.get_by_role("link", name="grid UN").click()
    with tab.context.expect_page() as opened:
        tab.get_by_role("link", name="Its trials").click()
    expect(run_names(opened.value)).to_contain_text([f"grid UN seed {n}" for n in range(REPEATS)])
    expect(run_names(opened.value)).to_have_count(REPEATS)


def test_trials_filter_by_method_and_noise_and_their_histories_overlay(tab, sweep):
    tab.goto(sweep.links["trials"])
    box = tab.get_by_test_id("search-box")
    expect(box).to_have_value(re.compile("kind = 'trial'"))
    expect(run_names(tab).first).to_be_visible()
    box.fill(f"{box.input_value()} and params.seed = '0' and params.noise = 'LN'")
    box.press("Enter")
    expect(run_names(tab)).to_have_text([re.compile("LN seed 0")] * len(METHODS))
    show_charts(tab)
    card = tab.get_by_test_id("experiment-view-compare-runs-card")
    lines = card.filter(has_text="history/best_val_err").locator(".scatterlayer .js-line")
    expect(lines).to_have_count(2 * len(METHODS))  # The UI draws each as logged, and smoothed.
    strokes = lines.evaluate_all("lines => lines.map(line => line.style.stroke)")
    colours = {"#" + bytes(map(int, re.findall(r"\d+", rgb))).hex().upper() for rgb in strokes}
    assert colours == {STYLES[method].colour for method in METHODS}


def test_the_reports_link_opens_the_page_and_the_sweeps_run_describes_it(tab, sweep):
    tab.goto(sweep.links["report"])
    page = tab.frame_locator("iframe")
    expect(page.locator("h1")).to_have_text(NAME)
    expect(page.locator("img").first).to_have_js_property("naturalWidth", 1600)
    headline = page.locator(".finding").inner_text()
    tab.get_by_role("tab", name="Overview").click()
    expect(tab.get_by_text(headline)).to_be_visible()
    expect(tab.locator("pre")).to_contain_text(f"Mean ± standard deviation over {REPEATS} seeds")
