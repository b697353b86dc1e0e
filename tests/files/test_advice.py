"""A suggested command is safe to run unread, or there is none."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from admmbda.cli.arguments import build_parser, read_options
from admmbda.tables import ReadOptions, read_table
from tests.files.test_commands import predictions
from tests.files.test_formats import cells, workbook
from tests.files.test_real_tables import DAYS, suggested
from tests.files.test_screening import ROWS, refusal, with_cell


def advice(path, target):
    """The options that are suggested, if any."""
    try:
        lines = read_table(path, target).warnings
    except ValueError as error:
        lines = str(error).split("\n")
    words = shlex.split(lines[-1].partition("for each, add: ")[2]) if lines else []
    return read_options(build_parser().parse_args(["fit", "", *words])) if words else None


SPOILT = ["99", "-9", "-999", "99999", "none", "n.d.", "<5", "2.1K", "7 ft", "inf", "", "1,234"]


@settings(max_examples=80, derandomize=True, database=None, deadline=None)
@given(
    spoilt=st.dictionaries(st.sampled_from("abcy"), st.sampled_from(SPOILT), min_size=1),
    count=st.sampled_from([1, 3, 8, 30]),
    seed=st.integers(0, 99),
)
def test_following_the_advice_changes_no_plain_number_outside_the_named_columns(
    spoilt, count, seed, tmp_path_factory
):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "spoilt.csv"
    # In b, c and y, 99 and -9 are ordinary values. In t, so is "none".
    ranges = {"a": (0, 6), "b": (95, 104), "c": (-12, 100), "y": (96, 102)}
    frame = pd.DataFrame({k: rng.integers(*ends, 30).astype(str) for k, ends in ranges.items()})
    frame["t"] = np.resize(["none", "some", "99"], 30)
    for name, cell in spoilt.items():
        frame.loc[rng.permutation(30)[:count], name] = cell
    frame.to_csv(path, index=False)
    if (options := advice(path, "y")) is None:
        return
    table = read_table(path, "y", options)
    read = dict(zip(table.names, table.numbers.T, strict=True)) | {"y": table.y}
    named = {entry.split("=")[0] for entry in (*options.na_values, *options.drop)}
    assert named <= spoilt.keys()
    if "y" not in spoilt and not options.skip:
        assert len(table) == 30
    kept = frame.iloc[table.rows - 2]
    assert list(table.text["t"]) == list(kept["t"])
    for name in ranges.keys() - {*options.drop, *table.text}:
        plain = pd.to_numeric(kept[name], errors="coerce").to_numpy(float)
        same = np.isfinite(plain) & ((name not in named) | (kept[name] != spoilt.get(name)))
        np.testing.assert_array_equal(read[name][same], plain[same])


@pytest.mark.parametrize(
    ("values", "offered"),
    [
        ([f"{i / 10}K" if i % 5 == 1 else str(100 + i) for i in ROWS], False),
        ([f"{i / 10}M" for i in ROWS], False),
        (["2.1K", *map(str, ROWS[1:] + 900)], False),
        ([f"{i + 900}{('', ' m', '', ' ft', '')[i % 5]}" for i in ROWS], True),
        ([f"{i + 900} {'m' if i < 55 else 'ft'}" for i in ROWS], True),
        (["<0.5", *map(str, ROWS[1:] / 2)], False),
        ([f"{'$€'[i % 2]}{i + 1}" for i in ROWS], False),
    ],
)
def test_numbers_in_different_units_get_no_command(values, offered, houses, save):
    message = refusal(save(houses.assign(size=values)))
    assert "likeliest" not in message and ("--strip-suffix" in message) == offered


@pytest.mark.parametrize("cell", ["1.23{}", "0{}/02/2024"])
def test_what_could_be_read_in_two_ways_gets_no_command(cell, save):
    path = save("x;y\n" + "".join(f"{cell.format(i)};{i % 4}\n" for i in range(1, 10)))
    assert " or " in refusal(path, "y") and advice(path, "y") is None


def test_a_code_is_missing_in_its_own_column_alone_in_fit_and_predict(save, run, tmp_path):
    frame = pd.DataFrame({"children": np.where(ROWS < 3, 99, ROWS % 5), "pulse": 96 + ROWS % 7})
    frame["weight"] = frame["pulse"] + frame["children"].replace(99, 2)
    data, model = save(frame), tmp_path / "m.json"
    command = suggested(run("fit", data, "--target", "weight", "--test-folds", 0, "--out", model))
    assert command[-4:] == ["--na-values", "children=99", "--missing", "fill"]
    assert "(60 rows" in run(*command).out
    found = predictions(run("predict", model, save("PULSE,Children\n99,99\n99,4\n", "new.csv")))
    np.testing.assert_allclose(found, [101, 103], atol=0.1)


def test_a_code_may_name_a_sparse_column_or_be_a_word_but_no_unknown_column(houses, save):
    options = ReadOptions(na_values="x2=9", missing="fill")
    table = read_table(save("9 1:9 2:9\n1 1:2 2:3\n"), None, options)
    np.testing.assert_array_equal(table.numbers.toarray(), [[9, np.nan], [2, 3]])
    path = save(with_cell(houses, 0, "rooms", "n=0"))
    assert "missing in column 'rooms' (line 2)" in refusal(path, na_values=["n=0", "<=5"])
    assert "did you mean 'rooms'" in refusal(path, na_values="room=9")


def test_a_cap_is_not_advised_away(houses, save):
    path = save(houses.assign(gain=np.where(ROWS < 9, 99999, ROWS * 37 % 60 * 500)))
    assert "may be a cap" in read_table(path, "price").warnings[0]
    assert advice(path, "price") is None


@pytest.mark.parametrize("columns", [["rooms", "city", "price"], ["city", "rooms", "price"]])
def test_advice_never_changes_which_rows_are_predicted(columns, houses, save, run, tmp_path):
    frame, model = houses[columns], tmp_path / "m.json"
    lines = frame[:4].to_csv(index=False, header=False)
    options = ["--target", "last", "--header", 0, "--missing", "fill", "--test-folds", 0]
    run("fit", save(frame.to_csv(index=False, header=False)), *options, "--out", model)
    expected = predictions(run("predict", model, save(lines)))
    command = suggested(run("predict", model, save(f"|second batch\n{lines}")))
    assert command[-2:] == ["--skip", "1"]
    np.testing.assert_array_equal(predictions(run(*command)), expected)
    result = run("predict", model, save(f"{lines}Average,3,1\n"))
    assert result.code == 2 and "likeliest" not in result.err


@pytest.mark.parametrize("form", ["%d %b %Y", "%B %dth, %Y", "%Y-%m", "%b %Y", "%a %d %B %Y"])
def test_dates_in_any_readable_form_stop_with_a_command(form, houses, save):
    path = save(houses.assign(sold=np.resize(DAYS[:20].strftime(form), 60)))
    assert advice(path, "price") == ReadOptions(dates="sold")
    years = read_table(path, "price", ReadOptions(dates="sold")).numbers[:20, 3]
    np.testing.assert_allclose(years, DAYS[:20].year + DAYS[:20].day_of_year / 365, atol=0.09)


def test_dates_that_cannot_be_read_do_not_become_indicators(houses, save):
    path = save(houses.assign(week=[f"2022-W{i % 25 + 10}" for i in ROWS]))
    assert "dates, in a form that cannot be read" in refusal(path)


def test_the_largest_sheet_is_suggested_and_its_columns_listed(houses, save):
    path = save(workbook(README=[["About"], ["Made-up numbers"]], Data=cells(houses)))
    assert advice(path, "last").sheet == "Data" and "'living area'" in refusal(path, "sales")


def test_the_windows_code_page_is_suggested_before_the_macs(save):
    rows = "".join(f"{('Казань', 'Москва', 'Самара')[i % 3]},{i % 7},{i % 5}\n" for i in ROWS)
    assert advice(save(f"город,x,y\n{rows}".encode("cp1251")), "y").encoding == "cp1251"


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_names_in_angle_brackets_are_no_markup(mark, save):
    table = read_table(save("<OPEN>,<CLOSE>\n1,2\n3,5\n".replace(",", mark)), "last")
    assert table.names == ["<OPEN>"] and table.y.tolist() == [2, 5]
    coded = ReadOptions(na_values="<CLOSE>=2", missing="drop")
    assert read_table(save("<OPEN>,<CLOSE>\n1,2\n2,5\n"), "last", coded).y.tolist() == [5]
    assert "HTML" in refusal(save("<html><body>1,2</body></html>\n"))


def test_a_row_that_is_left_out_is_not_said_to_be_filled(houses, save):
    houses.loc[[3, 9], "rooms"], houses.loc[3, "price"] = None, None
    notes = read_table(save(houses), "price", ReadOptions(missing="fill")).notes
    assert notes[1] == "filled the values missing in column 'rooms' (line 11)"


@pytest.mark.parametrize("layout", ["target last", "target first", "R", "title", "xlsx"])
def test_samples_as_columns_are_transposed(layout, houses, save):
    frame = houses[["price", *houses.columns[:-1]]] if layout == "target first" else houses
    wide = frame.set_axis([f"S{i}" for i in ROWS]).T
    content = wide.to_csv(index_label=False if layout == "R" else "gene")
    if layout == "xlsx":
        content = workbook(data=cells(wide.reset_index()))
    path = save("Expression, 2024\n" + content if layout == "title" else content)
    assert advice(path, "price") == ReadOptions(transpose=True)
    table = read_table(path, "price", ReadOptions(transpose=True))
    assert table.digest == read_table(save(houses), "price").digest


def test_predict_transposes_as_the_fit_did_or_says_not_to(houses, save, run, tmp_path):
    wide, model = houses.set_axis([f"S{i}" for i in ROWS]).T, tmp_path / "m.json"
    options = ["--target", "price", "--transpose", "--test-folds", 0, "--out", model]
    run("fit", save(wide.to_csv()), *options)
    result = run("predict", model, save(wide.iloc[:-1, 5:7].to_csv()), "--id", "rownames")
    assert list(pd.read_csv(io.StringIO(result.out))["rownames"]) == ["S5", "S6"]
    np.testing.assert_allclose(predictions(result), houses["price"][5:7], atol=300)
    upright = run(*suggested(run("predict", model, save(houses))))
    np.testing.assert_allclose(predictions(upright), houses["price"], atol=300)
    assert "does not apply" in refusal(save(houses.to_parquet()), transpose=True)
