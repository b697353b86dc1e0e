import base64
import dataclasses
import re

import pytest
from matplotlib.image import imread

from runners.report import terminal_table, write_report
from runners.report.figures.progress import MAX_SEEDS
from runners.report.palette import STYLES
from runners.store.records import Experiment

NAME = "../<img src=x onerror='document.title=1'> $\\frac$ {{ 7 * 7 }} 体重.csv"


@pytest.fixture(scope="module")
def page(make_sweep, tmp_path_factory):
    sweep = make_sweep(
        {method: (1 + i, 1 + i) for i, method in enumerate(STYLES)},
        cases=[NAME],
        name=NAME,
        problem={"name": "file", "path": NAME},
        experiment=Experiment(NAME, NAME, NAME),
        change=lambda *_: {"notes": (NAME,)},
    )
    return write_report([sweep], tmp_path_factory.mktemp("out"))


def test_the_folder_has_the_page_the_tables_and_each_figure_twice(page):
    out = page.parent.parent
    assert page == out / "report/index.html"
    files = sorted(str(path.relative_to(out)) for path in out.rglob("*") if path.is_file())
    assert [re.sub(r"-.*\.", ".", name) for name in files] == [
        *(
            f"report/figures/{kind}.{suffix}"
            for kind in ("coefficients", "evaluations", "overview", "paths", "progress")
            for suffix in ("pdf", "png")
        ),
        *("report/index.html", "report/table.md", "report/table.tex"),
        *(f"report/tables/{kind}.tex" for kind in ("outcomes", "quality", "ratios", "results")),
    ]
    for png in out.rglob("*.png"):
        assert base64.b64encode(png.read_bytes()) in page.read_bytes()
        assert imread(png)[..., :3].std() > 0.05
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_stands_alone_fits_the_screen_and_shows_names_as_text(page, browser, width):
    tab = browser.new_page(viewport={"width": width, "height": 800})
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(page.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [page.as_uri()]
    widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths == [1600, 800, 800, 800, 800]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.title() == tab.inner_text("h1") == NAME
    assert tab.locator("td strong").count() == 3
    text = tab.inner_text("body")
    for fact in [f"runners.sweep {NAME}", "1234abcd", "da7a", "numpy 2.0.0", "2 cores, 8 GB"]:
        assert fact in text
    tab.close()


@pytest.mark.parametrize("seeds", [[], [0, 1]])
def test_a_sweep_with_no_result_still_has_a_report(make_sweep, tmp_path, seeds):
    sweep = make_sweep(seeds=seeds, fails=lambda *_: True)
    html = write_report([sweep], tmp_path).read_text(encoding="utf-8")
    assert "<img" not in html
    assert ("out of memory" in html) == ("out of memory" in terminal_table([sweep])) == bool(seeds)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("error", [0.0, float("nan"), float("inf")])
def test_errors_that_a_log_axis_cannot_show_do_not_stop_the_report(make_sweep, tmp_path, error):
    odd = {"test_err": error, "val_err": error, "floor_err": None, "mean_err": error}
    sweep = make_sweep({"admm_bda": (1, 1), "grid": (2, 2)}, seeds=[0, 1], change=lambda *_: odd)
    assert write_report([sweep], tmp_path).read_text(encoding="utf-8").count("<img") == 5
    assert not re.search(r"\b(nan|inf)\b", (tmp_path / "report/table.md").read_text("utf-8"))


def test_a_new_report_replaces_old_figures_and_leaves_other_files(make_sweep, tmp_path):
    folder = tmp_path / "report/figures"
    folder.mkdir(parents=True)
    (folder / "progress-bodyfat-LN.png").touch()
    (folder / "mine.png").touch()
    page = write_report([make_sweep()], tmp_path, figure_cases=0)
    assert {path.stem for path in folder.iterdir()} == {"mine", "overview-methods"}
    assert "Cases without figures: 1" in page.read_text(encoding="utf-8")


def test_a_large_sweep_is_all_in_the_tables_but_few_details_are_read(make_sweep, tmp_path):
    sweep = make_sweep({"admm_bda": (1, 1), "grid": (2, 2)}, seeds=range(250), cases="ab")
    read = []

    def detail(trial):
        read.append(trial)
        return sweep.detail(trial)

    page = write_report([dataclasses.replace(sweep, detail=detail)], tmp_path, figure_cases=1)
    assert len(set(read)) == 2 * MAX_SEEDS
    html = page.read_text(encoding="utf-8")
    assert "over 250 seeds" in html and "over the first 20 seeds" in html
