"""Suspect columns and cells are reported by place, and the option that is named handles them."""

import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from admmbda.tables import ReadOptions, limits, read_table
from admmbda.tables.options import Request

ROWS = np.arange(60)


def with_cell(frame, row, column, value):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


def refusal(path, target="price", **options):
    with pytest.raises(ValueError) as caught:
        read_table(path, target, ReadOptions(**options))
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "values", "verdict", "option"),
    [
        ("sample", [f"S{i}" for i in ROWS], "an identifier", "categorical"),
        ("owner", [f"P{i % 45}" for i in ROWS], "an identifier", "categorical"),
        ("n", ROWS + 1, "an identifier", "keep"),
        ("customer_id", (ROWS * 37) % 101 + 5000, "an identifier", "keep"),
        ("zip", [f"0{i % 3}120" for i in ROWS], "codes with leading zeros", "categorical"),
        ("sold", [f"2024-01-1{i % 9}" for i in ROWS], "dates", "categorical"),
        ("weight", [f"{i % 9}.5 kg" for i in ROWS], "numbers with a unit", "categorical"),
    ],
)
def test_suspect_columns(name, values, verdict, option, houses, save):
    path = save(houses.assign(**{name: values}))
    message = refusal(path)
    assert f"column {name!r} looks like {verdict}" in message and "line 2" in message
    assert f"--drop {name}" in message and f"--{option} {name}" in message
    dropped = read_table(path, "price", ReadOptions(drop=[name.upper()]))
    used = read_table(path, "price", ReadOptions(**{option: [name]}))
    assert name in (used.names if option == "keep" else used.text)
    assert dropped.digest == read_table(save(houses), "price").digest


def test_the_index_that_pandas_saves_is_left_out_with_or_without_an_option(houses, save):
    path = save(houses.sample(frac=1, random_state=0).to_csv())
    plain, told = (read_table(path, "price", ReadOptions(drop=drop)) for drop in ([], ["column1"]))
    assert plain.digest == told.digest and "row names" in plain.notes[0]
    assert "column1" in read_table(path, "price", ReadOptions(keep=["column1"])).names


def test_ordinary_columns_are_not_suspects(houses, save):
    frame = houses.assign(paid=(ROWS * 37) % 101, grid_id=ROWS % 3, kind=["None", "Total"] * 30)
    table = read_table(save(frame[["kind", "paid", "grid_id", "price"]]), "price")
    assert table.names == ["paid", "grid_id"] and set(table.text["kind"]) == {"None", "Total"}


def test_a_stray_word_is_placed_and_each_remedy_works(houses, save):
    path = save("Title\n\n" + with_cell(houses, 7, "rooms", "many").to_csv(index=False))
    message = refusal(path)
    assert "column 'rooms' should hold numbers but has 'many' on line 11" in message
    for remedy in ("--na-values rooms=many --missing fill", "--skip 11", "--categorical", "--drop"):
        assert remedy in message
    filled = read_table(path, "price", ReadOptions(na_values=["many"], missing="fill"))
    assert np.argwhere(np.isnan(filled.numbers)).tolist() == [[7, 1]]
    skipped = read_table(path, "price", ReadOptions(skip=[11]))
    np.testing.assert_array_equal(skipped.y, houses["price"].drop(7))
    assert read_table(path, "price", ReadOptions(categorical="rooms")).text["rooms"][7] == "many"


def test_a_column_of_mostly_one_word_is_still_numeric(houses, save):
    frame = houses.assign(dose=["<LOD"] * 40 + [f"{i}.5" for i in range(20)])
    assert "--na-values 'dose=<LOD'" in refusal(save(frame))


@pytest.mark.parametrize("marker", ["", "NA", "n/a", "?", "NaN", "#N/A", "NULL"])
def test_missing_values(marker, houses, save):
    path = save(with_cell(with_cell(houses, 3, "rooms", marker), 5, "city", marker))
    assert re.search(r"'rooms' \(line 5\), 'city' \(line 7\).*--missing fill", refusal(path))
    dropped = read_table(path, "price", ReadOptions(missing="drop"))
    np.testing.assert_array_equal(dropped.y, houses["price"].drop([3, 5]))
    assert "left out 2 of 60 rows" in dropped.notes[0]
    filled = read_table(path, "price", ReadOptions(missing="fill"))
    assert np.isnan(filled.numbers[3, 1]) and filled.text["city"][5] == ""


def test_a_missing_target_is_never_filled(houses, save):
    path = save(with_cell(houses, 0, "price", ""))
    assert "fill" not in refusal(path).removeprefix(str(path))
    table = read_table(path, "price", ReadOptions(missing="fill"))
    assert len(table) == 59 and "'price' (line 2)" in table.notes[0]


@pytest.mark.parametrize(("cell", "word"), [("-999.0", "-999"), ("-inf", "inf")])
def test_a_number_can_mean_missing(cell, word, houses, save):
    path = save(with_cell(houses, 2, "rooms", cell))
    assert "'rooms' (line 4)" in refusal(path, na_values=[word])


def test_all_problems_are_reported_at_once(houses, save):
    frame = with_cell(with_cell(houses, 0, "rooms", "inf"), 1, "Größe", "").assign(id=ROWS, no="")
    lines = refusal(save(frame)).split("\n")
    causes = ["'rooms' is infinite", "an identifier", "no values in 'no'", "missing in column"]
    causes += ["add: --na-values rooms=inf --missing fill --drop id --drop no"]
    assert all(cause in line for cause, line in zip(causes, lines, strict=True))


def test_rows_that_are_not_data(houses, save):
    clean = read_table(save(houses), "price").digest
    frame = houses[["city", "living area", "rooms", "Größe", "price"]]
    head, body = frame.to_csv(index=False).split("\n", 1)
    path = save(f"{head}\n,m2,count,z,EUR\n{body}Total,1,2,3,4\nSource: a survey\n")
    assert re.search(r"line 63 \('Total'\).*--footer 2", refusal(path))
    assert re.fullmatch(
        r".*4 numeric columns have words on line 2.*--skip 2\n.*add: --skip 2",
        refusal(path, footer=2),
    )
    assert read_table(path, "price", ReadOptions(footer=2, skip=[2])).digest == clean
    assert "no data to skip on line 99" in refusal(path, footer=2, skip=[99])


def test_a_file_without_names(save):
    path = save("1,2.5,3\n4,5.5,6\n")
    assert "--header 0" in refusal(path, "1")
    table = read_table(path, "last", ReadOptions(header=0))
    assert table.names == ["x1", "x2"] and table.y.tolist() == [3, 6]
    assert read_table(path, "1", ReadOptions(header=1)).y.tolist() == [4]


def test_categories_that_differ_only_in_spelling_are_pointed_out(houses, save):
    frame = with_cell(with_cell(houses, 0, "city", "OSLO"), 1, "city", "Oslo.")
    assert "'OSLO', 'Oslo', 'Oslo.'" in read_table(save(frame), "price").notes[0]


def test_an_exact_name_wins_over_letter_case(save):
    path = save("ab,AB,c\n1,2,3\n")
    assert read_table(path, "AB").y.tolist() == [2]
    assert "share the name" in refusal(path, "Ab")


@pytest.mark.parametrize(
    "name", ["id", "living area", "Größe", "a,b", "it's", 'a "b"', "12", "null"]
)
def test_a_sweeps_spelling_is_what_hydra_reads(name):
    spelt = Request(ReadOptions(drop=["old"]), prefix="problem.").spell("drop", name)
    (override,) = OverridesParser.create().parse_overrides(shlex.split(spelt))
    assert override.key_or_group == "problem.drop"
    assert [str(item) for item in override.value()] == ["old", name]


def test_messages_use_the_callers_spelling(houses, save):
    with pytest.raises(ValueError, match=r"with problem\.missing=fill"):
        read_table(save(with_cell(houses, 0, "rooms", "")), "price", prefix="problem.")


@pytest.mark.parametrize(
    "bad",
    [{"missing": "x"}, {"degree": 0}, {"encoding": "x"}, {"decimal": ";"}, {"skip": ["x"]}],
    ids=str,
)
def test_bad_options_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must be"):
        ReadOptions(**bad)


def test_sizes_past_the_limits_are_refused(houses, save, monkeypatch):
    wide = save(",".join(f"c{j}" for j in range(501)) + "\n" + ",".join(["0.5"] * 501))
    assert re.search(r"21,084,250 columns.*--degree 2", refusal(wide, "c0", degree=3))
    assert "the limit is 5,000,000" in refusal(save("1 2000000000:1\n"), None)
    machine = SimpleNamespace(total=10**5)
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: machine)
    assert len(read_table(save(houses), "price")) == 60
    assert "of memory" in refusal(save(houses), degree=9)
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    assert "more than the limit" in refusal(save(houses))
