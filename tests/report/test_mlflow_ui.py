"""A sweep in MLflow's own UI, in headless Chromium."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from runners.report import write_report
from runners.report.palette import STYLES
from runners.tracking import Store
from tests.runner.support import new_store

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
PATIENCE_S = 60
METHODS = ("admm_bda", "grid")


@pytest.fixture(scope="module")
def links(browser, make_sweep, tmp_path_factory):
    """The links that a sweep prints, on a server that also holds another sweep."""
    folder = tmp_path_factory.mktemp("ui")
    store = Store(f"sqlite:///{new_store(folder)}", create=True)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = subprocess.Popen(
        [sys.executable, "-m", "mlflow", "ui", "--port", str(port), "--workers", "1"],
        cwd=folder,
        env={k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"}
        | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        factors = {method: (1 + i, 1 + i) for i, method in enumerate(METHODS)}
        sweep = make_sweep(factors, [0, 1], ["synthetic, GN", "synthetic, LN"], name="it's <mine>")
        store.save(make_sweep({"tpe": (1, 1)}, [0], name="another"))
        store.save(sweep)
        store.attach_report(sweep.id, write_report([sweep], folder, figure_cases=1).parent)
        deadline = time.monotonic() + PATIENCE_S
        while not listening(port):
            assert server.poll() is None and time.monotonic() < deadline, "MLflow did not start"
            time.sleep(0.2)
        run = store.open(sweep, {trial.job: [0, 1] for trial in sweep.trials})
        url = f"http://127.0.0.1:{port}"
        yield {"trials": run.link(url), "report": run.report_link(url)}
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def context(browser):
    expect.set_options(timeout=PATIENCE_S * 1000)
    context = browser.new_context(viewport={"width": 2000, "height": 1000})
    context.set_default_timeout(PATIENCE_S * 1000)
    return context


@pytest.fixture
def tab(context, links):
    tab = context.new_page()
    tab.goto(links["trials"])
    expect(trial_names(tab)).to_have_count(8)
    yield tab
    tab.close()


def trial_names(tab):
    return tab.get_by_role("link", name=re.compile(r"seed \d"))


def search(tab, query):
    box = tab.get_by_test_id("search-box")
    box.fill(query)
    box.press("Enter")


def test_the_link_opens_on_the_sweeps_trials_which_filter_by_method_and_noise(tab):
    names = {" ".join(name.split()[:4]) for name in trial_names(tab).all_inner_texts()}
    assert names == {f"{m} {n} seed {s}" for m in METHODS for n in ("GN", "LN") for s in (0, 1)}
    header = '.ag-header-cell[col-id="metrics.`test_err`"]'
    # Any narrower, and 1.66…e-7 loses its exponent.
    tab.wait_for_function("css => document.querySelector(css)?.offsetWidth >= 180", arg=header)
    search(tab, "params.method = 'grid' and params.noise = 'LN'")
    expect(trial_names(tab)).to_have_text([re.compile("grid LN seed")] * 2)


def test_histories_overlay_in_the_methods_colours(tab):
    tab.goto(f"{tab.url}&compareRunsMode=CHART")
    card = tab.get_by_test_id("experiment-view-compare-runs-card")
    lines = card.filter(has_text="history/best_val_err").locator(".scatterlayer .js-line")
    expect(lines).to_have_count(2 * 8)  # The UI draws each twice: as logged, and smoothed.
    strokes = lines.evaluate_all("lines => lines.map(line => line.style.stroke)")
    colours = {"#" + bytes(map(int, re.findall(r"\d+", rgb))).hex().upper() for rgb in strokes}
    assert colours == {STYLES[method].colour for method in METHODS}


def test_the_figures_and_the_page_preview_on_the_sweeps_run(context, links):
    tab = context.new_page()
    shown = "[...document.images].some(image => image.naturalWidth == 800)"
    for patience_ms in (5_000, 15_000, None):  # a click is lost if the page is still settling
        tab.goto("about:blank")
        tab.goto(links["report"])
        for name in ("report", "figures", "progress-synthetic-GN.png"):
            tab.get_by_text(name, exact=True).first.click()
        with suppress(*[playwright.TimeoutError] * bool(patience_ms)):
            tab.wait_for_function(shown, timeout=patience_ms)
            break
    tab.get_by_text("index.html", exact=True).click()
    page = tab.frame_locator("iframe")
    expect(page.locator("h1")).to_have_text("it's <mine>")
    expect(page.locator("img").first).to_have_js_property("naturalWidth", 800)
