"""The habits of real tables: no header, codes, totals, dates and flags."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from admmbda.tables import ReadOptions, read_table
from admmbda.tables.dates import parse_dates
from admmbda.tables.oddities import missing_code, total_rows
from tests.files.test_commands import predictions, printed
from tests.files.test_screening import ROWS, refusal

DAYS = pd.date_range("2021-03-01", periods=60, freq="13D")


def suggested(result):
    """The arguments of the command that the last message gives."""
    return shlex.split(re.findall(r"run: admmbda (.*)", result.err)[-1])


@pytest.mark.parametrize(
    "columns", [["city", "rooms", "price"], ["rooms", "rooms", "city", "price"], ["city", "sold"]]
)
def test_a_first_row_that_is_like_the_rest_is_not_taken_for_names(columns, houses, save):
    frame = houses.assign(sold=np.where(houses["rooms"] > 3, "yes", "no"))[columns]
    path = save(frame.to_csv(index=False, header=False))
    assert refusal(path, "last").endswith("add: --header 0")
    assert len(read_table(path, "last", ReadOptions(header=0))) == 60


@pytest.mark.parametrize("names", ["city,2019,2020,2021", "city,900,905,y", "a,b,c,d"])
def test_names_may_be_numbers(names, houses, save):
    body = houses[["city", "rooms", "Größe", "price"]].to_csv(index=False, header=False)
    assert len(read_table(save(f"{names}\n{body}"), "last")) == 60


def test_predict_remembers_that_there_were_no_names(houses, save, run, tmp_path):
    data, model = save(houses.to_csv(index=False, header=False)), tmp_path / "m.json"
    run("fit", data, "--target", "last", "--header", 0, "--test-folds", 0, "--out", model)
    named = save(houses.set_axis([f"x{j}" for j in range(1, 6)], axis=1), "named.csv")
    for path in (data, named):
        np.testing.assert_allclose(
            predictions(run("predict", model, path)), houses["price"], atol=300
        )


@pytest.mark.parametrize(
    ("column", "code", "count"),
    [
        ("rooms", -999, 1),
        ("Größe", -200, 4),
        ("living area", -200, 9),
        ("rooms", 99, 2),
        ("price", -9, 3),
    ],
)
def test_a_code_for_missing_is_named_and_the_command_handles_it(
    column, code, count, houses, save, run
):
    houses.loc[: count - 1, column] = code
    result = run("fit", save(houses), "--target", "price", "--test-folds", 0)
    assert result.code == 0 and f"{column}={code}" in suggested(result)
    again = run(*suggested(result))
    assert "a code" not in again.err and printed(again, "living area") == pytest.approx(
        100, rel=0.2
    )
    assert not read_table(save(houses), "price", ReadOptions(keep=[column])).warnings


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(8, 300))
def test_ordinary_numbers_hold_no_code_or_total(seed, rows):
    rng = np.random.default_rng(seed)
    X = np.column_stack(
        [
            *(rng.normal(size=rows).round(2), rng.lognormal(0, 2, rows).round(1)),
            *(rng.poisson(40, rows), rng.integers(0, 100, rows), rng.standard_t(3, rows).round(3)),
            np.resize([-2, -1, 0, 1, 2], rows),
        ]
    )
    assert not any(map(missing_code, X.T))
    assert not len(total_rows(X, np.zeros(rows, bool)))


@pytest.mark.parametrize("place", [0, 31, 60])
@pytest.mark.parametrize("label", ["Total", "All regions", None])
def test_a_total_is_found_wherever_it_is_and_whatever_it_is_called(place, label, houses, save, run):
    houses = houses if label else houses.drop(columns="city")
    total = houses.select_dtypes("number").sum().round(0).to_frame().T
    total = total.assign(city=label) if label else total
    path = save(pd.concat([houses[:place], total, houses[place:]])[list(houses)])
    result = run("fit", path, "--target", "price", "--test-folds", 0)
    assert result.code == 2 and f"line {place + 2}" in result.err
    assert "(60 rows" in run(*suggested(result)).out
    assert len(read_table(path, "price", ReadOptions(footer=0))) == 61


def test_subtotals_and_a_row_of_means_are_found(houses, save):
    subtotals = houses.groupby("city", as_index=False).sum().assign(city="Subtotal")
    mixed = pd.concat([houses[:20], subtotals, houses[20:]])[list(houses)]
    assert "--skip 22 --skip 23 --skip 24" in refusal(save(mixed))
    numbers = houses.drop(columns="city")
    assert "--skip 62" in refusal(save(pd.concat([numbers, numbers.mean().to_frame().T])))


def test_predict_warns_of_other_units_and_of_far_values(houses, save, run, tmp_path):
    frame, model = houses.assign(rooms=houses["rooms"].map("{}%".format)), tmp_path / "m.json"
    run("fit", save(frame), "--target", "price", "--test-folds", 0, "--out", model)
    for rows in (frame, houses.assign(rooms=houses["rooms"] / 100)):
        assert "warning" not in run("predict", model, save(rows)).err
    assert "the fit had percentages" in run("predict", model, save(houses)).err
    frame.loc[3, "living area"] = 25_000
    assert re.search(r"25,000 on line 5, far outside", run("predict", model, save(frame)).err)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%dT000000", "%d-%b-%Y", "%B %d, %Y",
     "%Y/%m/%d 00:00", "%Y-%m-%dT00:00:00+09:00", "%Y%m%d"],
)  # fmt: skip
def test_dates_are_read_however_they_are_written(form):
    days = parse_dates(np.array([*DAYS.strftime(form), ""], dtype=object)).days
    np.testing.assert_array_equal(days, [*(DAYS - pd.Timestamp("1970-01-01")).days, np.nan])


def test_the_order_of_day_and_month_is_never_guessed(houses, save):
    path = save(houses.assign(sold=[f"0{i % 9 + 1}/0{i % 7 + 1}/2024" for i in ROWS]))
    assert "--date-order dmy or --date-order mdy" in refusal(path, dates=["sold"])
    first, second = (
        read_table(path, "price", ReadOptions(dates=["sold"], date_order=order)).numbers[7, 3]
        for order in ("dmy", "mdy")
    )
    assert (second - first) * 365.2425 == pytest.approx(206)  # 8 January and 1 August
    mixed = save(houses.assign(sold=["13/01/2024", "01/13/2024"] * 30))
    assert "in different places" in refusal(mixed, dates=["sold"])


def test_a_trend_and_a_season_carry_over_to_later_dates_in_another_format(save, run, tmp_path):
    days = pd.date_range("2020-01-01", periods=1100)
    y = 5 * np.arange(1100) / 365.25 + 3 * np.cos(2 * np.pi * (days.day_of_year - 40) / 365.25)
    frame = pd.DataFrame(
        {"day": days, "y": y + 2 * (days.day_of_week == 6) + 0.01 * np.sin(np.arange(1100) ** 2)}
    )
    model, later = tmp_path / "m.json", tmp_path / "later.xlsx"
    data = save(frame[:900].to_csv(index=False, date_format="%d/%m/%Y"))
    result = run(*suggested(run("fit", data, "--target", "y", "--out", model)))
    assert printed(result, "day (years)") == pytest.approx(5, rel=0.01)
    frame[900:].to_excel(later, index=False)
    np.testing.assert_allclose(
        predictions(run("predict", model, later)), frame["y"][900:], atol=0.1
    )
    one = predictions(run("predict", model, save("day\n02/10/2022\n")))  # in the fit's order
    assert one == pytest.approx(frame.set_index("day")["y"]["2022-10-02"], abs=0.1)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%Y-%m-%d 00:00:00"])
def test_a_date_as_a_category_matches_itself_in_a_workbook(form, save, run, tmp_path):
    frame, model = pd.DataFrame({"day": DAYS[1:4].repeat(10)}), tmp_path / "m.json"
    frame["y"] = np.repeat([1.0, 5.0, 20.0], 10)
    run("fit", save(frame.to_csv(index=False, date_format=form)), "--target", "y", "--out", model)
    frame.to_excel(buffer := io.BytesIO(), index=False)
    result = run("predict", model, save(buffer.getvalue()))
    assert not result.err
    np.testing.assert_allclose(predictions(result), frame["y"], atol=0.01)


def test_columns_are_called_what_they_are(houses, save):
    styles = np.resize(["1Story", "2Story", "1.5Fin", "2.5Unf", "1.5Unf", "SLvl"], 60)
    table = read_table(save(houses.assign(style=styles, year=1961 + ROWS)), "price")
    assert "style" in table.text and "year" in table.names and not table.warnings
    assert "looks like dates" in refusal(save(houses.assign(at=DAYS.strftime("%Y%m%dT%H%M%S"))))
    gapped = read_table(save(houses.assign(instant=ROWS + (ROWS > 20))), "price")
    assert "'instant' counts the rows" in gapped.warnings[0]


def test_flags_and_units_are_stripped_in_fit_and_in_predict(houses, save, run, tmp_path):
    flags, model = np.resize(["", " p", "", " e"], 60), tmp_path / "m.json"
    frame = houses.assign(rooms=houses["rooms"].astype(str) + flags)
    frame["living area"] = houses["living area"].map("{} m²".format)
    options = ["--target", "price", "--strip-suffix", "rooms", "--test-folds", 0, "--out", model]
    assert "right for flags" in run(*suggested(run("fit", save(frame), *options))).err
    np.testing.assert_allclose(
        predictions(run("predict", model, save(frame))), houses["price"], atol=300
    )


def test_dropping_every_row_names_the_columns_that_cause_it(houses, save):
    path = save(houses.assign(pool=["Gd"] + [None] * 59, alley=[None] * 55 + ["Pave"] * 5))
    assert re.search(
        r"'pool' is missing on 59, 'alley' .* 55.*--missing fill", refusal(path, missing="drop")
    )


@pytest.mark.parametrize(
    ("words", "rows", "least"),
    [
        ("abalone.data --target last", 4177, 0.45),
        ("auto-mpg.data --target first", 398, 0.78),
        ("air_quality.csv --target CO(GT)", 7674, 0.85),
        ("bike_days.csv --target cnt --drop casual,registered", 730, 0.75),
        ("ames.csv --target SalePrice", 1460, 0.75),
        ("telco.csv --target Churn", 7043, 0.83),
    ],
)
def test_one_message_gives_the_whole_command_for_a_public_table(
    words, rows, least, public_data, run
):
    name, *options = words.split()
    # Half of the houses are too few to learn 300 features from.
    folds = [] if name == "ames.csv" else ["--cv", 3, "--test-folds", 2]
    first = run("fit", public_data / "tables" / name, *options, *folds)
    result = run(*suggested(first))
    assert (first.code, result.code) == (2, 0) and f"({rows:,} rows" in result.out
    assert "warning" not in result.err
    assert least < float(re.search(r"this model.* (\S+)", result.out)[1]) < 0.97


def test_one_message_is_enough_for_the_census_table_whose_cap_stays(public_data):
    path = public_data / "tables" / "adult.data"
    assert refusal(path, "last").endswith("add: --header 0 --missing fill")
    table = read_table(path, "last", ReadOptions(header=0, missing="fill"))
    assert len(table) == 32_561 and table.numbers[:, table.names.index("x11")].max() == 99_999
    (warning,) = table.warnings
    assert "99999 in column 'x11' may be a cap" in warning
