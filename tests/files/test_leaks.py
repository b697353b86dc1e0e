"""A flattering error is never silent."""

import numpy as np
import pytest

from admmbda.tables import ReadOptions, read_table
from admmbda.tables.options import Roles
from tests.files.test_commands import noisy
from tests.files.test_real_tables import suggested
from tests.files.test_screening import ROWS, with_cell

FRAME = (noisy(80, 11) + 8).round(2)
NET = FRAME.assign(y=FRAME["c0"] + FRAME["c1"] / 2)
STATUS = np.resize(["open", "paid", "lost", "paid"], 80)
LEAKS = {
    "one gap": (with_cell(NET, 7, "c0", ""), "--missing fill", {"c0", "c1"}),
    "a link": (NET, "--loss poisson", {"c0", "c1"}),
    "rounded": (
        FRAME.assign(y=FRAME.iloc[:, :10].sum(axis=1).round(1)),
        "",
        {f"c{j}" for j in range(10)},
    ),
    "text": (
        FRAME.assign(status=STATUS, y=np.where(STATUS == "lost", "yes", "no")),
        "",
        {"status"},
    ),
    "a threshold": (
        FRAME.assign(c3=FRAME["c3"] + 3 * (FRAME["c3"] > 8), y=np.where(FRAME["c3"] > 8, "a", "b")),
        "--test-folds 2",
        {"c3"},
    ),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_a_nearly_perfect_model_names_the_columns_that_make_it_so(kind, save, run):
    frame, options, columns = LEAKS[kind]
    result = run("fit", save(frame), "--target", "y", "--test-folds", 0, *options.split())
    (warning,) = (line for line in result.err.splitlines() if "likely leak" in line)
    assert set(warning.partition("--keep ")[2].split(",")) == columns
    assert "likeliest" not in result.err


def test_neither_a_confirmed_model_nor_a_good_one_is_called_a_leak(save, run):
    for frame, options in (NET, ["--keep", "C0,c1"]), (NET.assign(y=NET["y"] + FRAME["y"] / 8), []):
        result = run("fit", save(frame), "--target", "y", "--test-folds", 2, *options)
        assert result.code == 0 and "leak" not in result.err and "exact" not in result.err


@pytest.mark.parametrize(
    ("name", "ids", "options"),
    [
        ("patient_id", [f"P{i // 4}" for i in ROWS], []),
        ("id", ROWS // 4, []),
        ("Subject", ROWS // 2, ["--drop", "subject"]),
        ("userID", [f"u{i % 45}" for i in ROWS], []),
    ],
)
def test_an_id_that_repeats_gets_folds_by_subject(name, ids, options, houses, save, run):
    options = ["--target", "Größe", "--cv", 2, "--test-folds", 0, *options]
    first = run("fit", save(houses.assign(**{name: ids})), *options)
    result = run(*suggested(first))
    assert f"{name!r} looks like an id that repeats" in first.err
    assert "by subject" in result.out and "repeats" not in result.err


def test_an_id_is_no_subject_where_it_is_asked_for_or_the_folds_follow_time(houses, save):
    path = save(houses.assign(shop_id=ROWS % 12, day=ROWS // 2, grid_id=ROWS % 3))
    assert not read_table(path, "price", ReadOptions(categorical="shop_id")).warnings
    assert read_table(path, "price", roles=Roles(time="day")).warnings[1].endswith("--drop shop_id")
    assert "subject" not in "".join(read_table(path, "price", prefix="problem.").warnings)
