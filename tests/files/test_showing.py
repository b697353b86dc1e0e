"""Progress, numbers, plots and the page."""

import re
import sys
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from sklearn.linear_model import Lasso
from sklearn.model_selection import cross_val_score

from admmbda import BilevelClassifier, BilevelRegressor
from admmbda.cli import progress, tuning
from admmbda.common.display import number
from admmbda.plots import plot_coefficients, plot_search
from tests.files.test_commands import noisy

FRAME = noisy(100, 6)
X, y = FRAME.drop(columns="y"), FRAME["y"] + 2 * FRAME["c0"] - FRAME["c3"]
HOSTILE = "<img src=x onerror=alert(1)> $a_b$ 价格</td>"


@given(st.floats(allow_nan=False, allow_infinity=False, width=32))
def test_a_number_reads_back_to_its_digits(value):
    assert float(number(value).replace(",", "")) == float(f"{value:.4g}")
    assert (number(32174.0), number(0.0125), number(-1999.96)) == ("32,170", "0.0125", "-2,000")


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_fit_shows_progress_and_a_short_one_none(terminal, houses, save, run, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_S", 1e9)
    assert "progress" not in run("fit", save(houses), "--target", "price").err
    slow = tuning._fit
    monkeypatch.setattr(tuning, "_fit", lambda *a: (slow(*a), time.sleep(0.1))[0])
    for name in ("_DELAY_S", "_ON_TERMINAL_S", "_IN_LOG_S"):
        monkeypatch.setattr(progress, name, 0.01)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    result = run("fit", save(FRAME), "--target", "y", "--test-folds", 2)
    assert re.search(r"progress: \d+ s, fold 2 of 2 \(step \d+\)", result.err)
    assert "progress" not in result.out and result.err.endswith(" \r" if terminal else "\n")


def test_verbose_prints_each_step_or_hands_it_on(capsys):
    model = BilevelRegressor(verbose=True).fit(X, y)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == len(model.history_) and f"{model.history_[-1].val_error:.5g}" in lines[-1]
    steps = []
    assert BilevelClassifier(verbose=steps.append).fit(X, y > 0).history_ == steps
    assert not capsys.readouterr().err
    with pytest.raises(ValueError, match="verbose must be"):
        BilevelRegressor(verbose="yes").fit(X, y)


def test_the_search_plot_has_the_folds_mean_and_standard_error():
    model = BilevelRegressor(penalty="lasso", tol=1e-10).fit(X, y)
    ax = plot_search(model, Figure().add_subplot())
    peer = Lasso(model.lambda_[0] / 100, tol=1e-12)
    errors = -cross_val_score(peer, X, y, cv=5, scoring="neg_mean_squared_error") / 2
    ((step, kept),) = ax.lines[-1].get_xydata()
    (_, low), (_, high) = ax.collections[0].get_segments()[int(step) - 1]
    assert kept == pytest.approx(errors.mean())
    assert (high - low) / 2 == pytest.approx(errors.std(ddof=1) / 5**0.5)


def test_the_coefficient_plot_names_the_largest_as_text():
    model = BilevelRegressor().fit(X.rename(columns={"c0": "$\\broken{$"}), y)
    ax = plot_coefficients(model, Figure().add_subplot(), top=2)
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["c3", "$\\broken{$"]
    assert [bar.get_width() for bar in ax.patches] == list(model.coef_[[3, 0]])
    with pytest.raises(ValueError, match="2 names for 6"):
        plot_coefficients(model, ax, names=["a", "b"])
    names = pd.Series([f"n{j}" for j in range(len(model.coef_))], range(len(model.coef_))[::-1])
    ax = plot_coefficients(model, Figure().add_subplot(), names=names)  # by position, not label
    assert ax.get_yticklabels()[-1].get_text() == f"n{abs(model.coef_).argmax()}"


@pytest.mark.parametrize(("classes", "width"), [(False, 1100), (True, 380)])
def test_the_page_stands_alone_and_keeps_names_as_text(
    classes, width, save, run, tmp_path, browser
):
    target = np.where(y > 0, f"z{HOSTILE}", "a") if classes else y
    frame = X.rename(columns={"c0": HOSTILE}).iloc[:, ::-1].assign(**{f"y{HOSTILE}": target})
    frame.iloc[4, 1], page = None, tmp_path / "fit.html"
    frame.insert(0, "site", np.resize([HOSTILE, "b"], 100))
    frame.insert(0, f"idle{HOSTILE}", 1.5)
    options = ["--target", "last", "--missing", "fill", "--always", "site", "--report", page]
    assert run("fit", save(frame), *options).code == 0
    tab, requests = browser.new_page(viewport={"width": width, "height": 800}), []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(page.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.as_uri()]
    assert tab.locator("h1").inner_text().endswith(HOSTILE) and not tab.locator("img").count()
    strongest = tab.locator(".features tbody tr").nth(1).locator("th, td").all_inner_texts()
    assert (strongest[0], strongest[-1]) == (HOSTILE, "5 of 5")
    check = "#calibration svg" if classes else "#check svg"
    assert HOSTILE[:30] in tab.locator(check).text_content()
    assert (
        tab.locator("#residuals svg").count() == (not classes) and not tab.locator("#time").count()
    )
    assert " to " in tab.locator(".scores .interval td").first.inner_text()
    assert tab.locator("#baselines dd").inner_text() == HOSTILE
    assert HOSTILE in tab.locator("#left-out").inner_text()
    if classes:
        assert float(strongest[2]) == pytest.approx(np.exp(float(strongest[1])), rel=1e-3)
        rows = [row.split("\t") for row in tab.locator(".confusion tbody tr").all_inner_texts()]
        assert [(row[0], int(row[1]) + int(row[2])) for row in rows] == [
            ("a", sum(y <= 0)),
            (f"z{HOSTILE}", sum(y > 0)),
        ]
    assert "standard error" in tab.locator("#search svg").text_content()
    assert "'c4' (line 6)" in tab.locator("#notes").inner_text()
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("options", [[], ["--test-folds", 0], ["--loss", "quantile"]])
def test_an_empty_model_has_a_page_too_which_replaces_only_a_page(options, houses, save, run):
    command = ["fit", save(houses.assign(price=1.0)), "--target", "price", *options, "--report"]
    page = save("my notes", "fit.html")
    assert "--report" in run(*command, page).err and page.read_text() == "my notes"
    assert run(*command, page, "--force").code == run(*command, page).code == 0
    assert "Selected 0 of 6" in page.read_text(encoding="utf-8")
