"""`admmbda fit` and `admmbda predict`, as a user runs them."""

import errno
import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import ElasticNet
from sklearn.preprocessing import StandardScaler

from admmbda import BilevelRegressor
from admmbda.cli import tuning
from admmbda.cli.progress import Progress
from admmbda.cli.recipe import Recipe
from admmbda.common.display import number
from admmbda.tables import ReadOptions, read_table


@pytest.fixture
def model(houses, save, run, tmp_path):
    path = tmp_path / "model.json"
    result = run("fit", save(houses), "--target", "price", "--test-folds", 0, "--out", path)
    assert result.code == 0
    return path


def predictions(result):
    assert result.code == 0, result.err
    return pd.read_csv(io.StringIO(result.out), skip_blank_lines=False)["prediction"].to_numpy()


def printed(result, name):
    """The first figure on the report's line for `name`."""
    return float(
        re.search(rf"^  {re.escape(name)} +(\S+)", result.out, re.MULTILINE)[1].replace(",", "")
    )


def noisy(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("c")
    return frame.assign(y=rng.normal(size=rows))


@pytest.mark.parametrize("loss", ["squared", "l1", "l2", "linf"])
def test_fit_reports_the_true_coefficients_in_their_own_units(loss, houses, save, run):
    result = run("fit", save(houses), "--target", "Price", "--loss", loss)
    assert result.code == 0 and f"{loss} loss" in result.out
    assert printed(result, "living area") == pytest.approx(100, rel=0.01)
    assert printed(result, "rooms") == pytest.approx(9000, rel=0.01)
    assert 30 < printed(result, "this model") < 500
    assert printed(result, "predicting the mean") == pytest.approx(houses["price"].std(), rel=0.05)


def test_the_model_is_the_elastic_net_at_the_printed_penalties(save, run, tmp_path):
    frame = noisy(50, 8) * np.logspace(-2, 2, 9) + 3
    frame["y"] += 5000 * frame["c0"] + 10 * frame["c5"]
    path = tmp_path / "model.json"
    result = run("fit", save(frame), "--target", "y", "--out", path, "--tol", 1e-10)
    l1, l2 = json.loads(path.read_text())["fit"]["lambda"].values()
    assert f"l1 = {number(l1)}, l2 = {number(l2)}" in result.out
    X = StandardScaler().fit_transform(frame.drop(columns="y"))
    peer = ElasticNet((l1 + l2) / 50, l1_ratio=l1 / (l1 + l2), tol=1e-12).fit(X, frame["y"])
    assert peer.coef_.any()
    found = predictions(run("predict", path, save(frame)))
    np.testing.assert_allclose(found, peer.predict(X), rtol=1e-5)


def test_held_out_rows_steer_nothing(houses, save):
    """Wreck all but one row of a fold: that row's prediction must not move."""
    how = Recipe(cv=3), 5, Progress()
    table = read_table(save(houses), "price", ReadOptions(missing="fill"))
    table.numbers[::4, 0] = np.nan
    _, before = tuning.fit_and_hold_out(table, *how)
    assert sorted(before.rows) == list(range(60))
    wrecked = before.rows[1:12]
    table.numbers[wrecked] *= 1000
    table.y[wrecked] = -1e9
    table.text["city"][wrecked] = "Atlantis"
    _, after = tuning.fit_and_hold_out(table, *how)
    assert after.predictions[0] == before.predictions[0]
    assert after.constants[0] == before.constants[0]
    assert after.predictions[12] != before.predictions[12]


def test_pure_noise_does_not_seem_predictable(save, run):
    result = run("fit", save(noisy(40, 150)), "--target", "y")
    assert printed(result, "this model") > 0.95 * printed(result, "predicting the mean")


def test_options_reach_the_estimator(houses, save, run, monkeypatch):
    seen, fit = [], BilevelRegressor.fit

    def spy(self, X, **given):
        seen.append(self.get_params())
        return fit(self, X, **given)

    monkeypatch.setattr(BilevelRegressor, "fit", spy)
    options = "--loss l1 --criterion huber --adaptive --cv 3 --seed 7 --tol 1e-5 --test-folds 2"
    options += " --lambda-range 1e-3 1 --lambda-range 1e-4 2"
    assert run("fit", save(houses), "--target", "price", *options.split()).code == 0
    expected = {"loss": "l1", "criterion": "huber", "adaptive": True, "tol": 1e-5}
    expected["lambda_range"] = [(1e-3, 1), (1e-4, 2)]
    assert len(seen) == 3
    for params in seen:
        assert expected.items() <= params.items()
        assert (len(params["cv"]), params["random_state"]) == (3, 7)


def test_a_warning_is_a_plain_line_that_names_the_option(houses, save, run):
    options = ["--target", "price", "--penalty", "lasso", "--lambda-range", 0.3, 1]
    result = run("fit", save(houses), *options)
    assert result.code == 0
    assert re.search(r"^warning: .* lower bound .* --lambda-range", result.err, re.MULTILINE)


def test_a_polynomial_model_predicts_new_rows(save, run, tmp_path):
    frame = noisy(120, 3) * [1, 10, 1, 0] + [0, 2000, 0, 0]
    frame["y"] = 3 * frame["c0"] * (frame["c1"] - 2000) + 20 * frame["c2"] ** 2
    path = tmp_path / "model.json"
    result = run("fit", save(frame[:100]), "--target", "y", "--degree", 2, "--out", path)
    assert re.search(r"\(c0 [-+] [\d.]+\) \* \(c1 - \d{4}\.?\d*\) +(2\.99|3)", result.out)
    found = predictions(run("predict", path, save(frame[100:])))
    np.testing.assert_allclose(found, frame["y"][100:], atol=0.5)


def test_a_constant_target_gives_a_model_with_no_features(houses, save, run, tmp_path):
    path = tmp_path / "model.json"
    result = run("fit", save(houses.assign(price=4.5)), "--target", "price", "--out", path)
    assert "Selected 0 of 6" in result.out
    assert predictions(run("predict", path, save(houses))).tolist() == [4.5] * 60


def test_predict_matches_columns_by_name(model, houses, save, run):
    expected = predictions(run("predict", model, save(houses)))
    np.testing.assert_allclose(expected, houses["price"], atol=300)
    other = (
        houses.drop(columns="price")
        .iloc[:, ::-1]
        .assign(remark="x", city=houses["city"].str.upper())
    )
    other = other.rename(columns={"living area": " Living_Area", "rooms": "ROOMS"})
    content = "New houses\n" + other.to_csv(index=False, sep=";", decimal=",")
    found = predictions(run("predict", model, save(content.encode("utf-16"))))
    np.testing.assert_array_equal(found, expected)
    assert predictions(run("predict", model, save(houses[:1]))) == pytest.approx(expected[:1])
    result = run("predict", model, save(houses.drop(columns="rooms")))
    assert result.code == 2 and "needs column 'rooms'" in result.err and not result.out


def test_predict_with_gaps_and_new_categories(model, houses, save, run):
    frame = houses[:3].assign(
        rooms=[None, houses["rooms"].mean(), 2], city=["Oslo", "Oslo", "Rome"]
    )
    frame.iloc[1, [0, 2]] = frame.iloc[0, [0, 2]]
    path = save(frame)
    assert "'rooms' (line 2)" in run("predict", model, path).err
    result = run("predict", model, path, "--missing", "fill")
    assert predictions(result)[0] == pytest.approx(predictions(result)[1])
    assert "column 'city' has 'Rome' on line 4" in result.err
    dropped = predictions(run("predict", model, path, "--missing", "drop"))
    assert np.isnan(dropped).tolist() == [True, False, False]


def test_predict_keeps_the_fits_types_and_missing_values(save, run, tmp_path):
    frame = pd.DataFrame({"code": [1, 2, 3] * 10, "x": [0, 1, 3, 4, -9] * 6})
    frame["y"] = 10 * (frame["code"] == 2) + frame["x"].replace(-9, 2)
    path = tmp_path / "model.json"
    options = ["--categorical", "code", "--na-values=-9", "--missing", "fill", "--out", path]
    run("fit", save(frame), "--target", "y", *options)
    found = predictions(run("predict", path, save("code,x\n2.0,-9\n3,1\n")))
    np.testing.assert_allclose(found, [12, 1], atol=0.05)


def test_libsvm_rows_may_leave_out_the_last_columns(save, run, tmp_path):
    rows = noisy(30, 2).to_numpy()
    path = tmp_path / "model.json"
    run("fit", save("".join(f"{2 * a - b + 1} 1:{a} 7:{b}\n" for a, b, _ in rows)), "--out", path)
    found = predictions(run("predict", path, save("0 1:1\n0\n")))
    np.testing.assert_allclose(found, [3, 1], atol=0.02)


def test_unnamed_columns_must_line_up(save, run, tmp_path):
    frame = noisy(30, 3).assign(c0=lambda f: f["c1"])
    path = tmp_path / "model.json"
    data = save(frame.to_csv(index=False, header=False))
    run("fit", data, "--header", 0, "--target", "first", "--drop", "x3,x4", "--out", path)
    shifted = save(frame.drop(columns="c0").to_csv(index=False, header=False))
    assert "matched by position" in run("predict", path, shifted, "--header", 0).err


def test_copied_cells_stay_text(model, houses, save, run):
    frame = houses[:4].assign(ref=["007", "=1+1", "-5", 'a,"b"'])
    result = run("predict", model, save(frame), "--id", "ref")
    copied = pd.read_csv(io.StringIO(result.out), dtype=str)["ref"]
    assert copied.tolist() == ["007", "'=1+1", "-5", 'a,"b"']


def test_names_cannot_drive_the_terminal(houses, save, run):
    result = run("fit", save(houses.rename(columns={"rooms": "\x1b[2Jrooms"})), "--target", "price")
    assert "\x1b" not in result.out and "\\x1b[2Jrooms" in result.out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "format version 4"),
        ({"link": "logit"}, "damaged"),
        ({"ranges": {"rooms": [1]}}, "damaged"),
        ({"format": "other"}, "not a model"),
        ({"intercept": None}, "damaged"),
        ({"means": {}}, "damaged"),
        ({"terms": [{"coef": 1, "effect": 1, "factors": []}]}, "damaged"),
    ],
)
def test_a_bad_model_is_refused(change, cause, model, houses, save, run):
    model.write_text(json.dumps(json.loads(model.read_text(encoding="utf-8")) | change))
    result = run("predict", model, save(houses))
    assert result.code == 2 and cause in result.err


def test_inputs_are_never_overwritten(model, houses, save, run, tmp_path):
    data, other = save(houses), save("precious", "other.csv")
    (link := tmp_path / "link").symlink_to(data)
    before = {path: path.read_bytes() for path in (data, other, model)}
    for command, out in [
        (["fit", data, "--target", "price", "--force"], data),
        (["fit", data, "--target", "price", "--force"], link),
        (["fit", data, "--target", "price"], other),
        (["predict", model, data, "--force"], data),
        (["predict", model, data, "--force"], model),
        (["predict", model, data], other),
        (["predict", model, data], tmp_path / "absent" / "out.csv"),
        (["predict", model, data], tmp_path),
    ]:
        result = run(*command, "--out", out)
        assert result.code == 2 and "--out" in result.err and not result.out
    assert {path: path.read_bytes() for path in before} == before


def test_earlier_outputs_are_replaced(model, houses, save, run):
    model.chmod(0o600)
    assert run("fit", save(houses), "--target", "rooms", "--out", model).code == 0
    assert json.loads(model.read_bytes())["target"] == "rooms"
    assert model.stat().st_mode & 0o777 == 0o600
    out = save("something else", "out.csv")
    assert run("predict", model, save(houses), "--out", out, "--force").code == 0
    assert run("predict", model, save(houses[:5]), "--out", out).code == 0
    assert len(pd.read_csv(out)) == 5


def test_a_full_disk_leaves_the_earlier_model(model, houses, save, run, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = model.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    result = run("fit", save(houses), "--target", "rooms", "--out", model)
    assert result.code == 2 and "No space left" in result.err and "Selected" in result.out
    assert model.read_bytes() == before
    assert sorted(path.name for path in model.parent.iterdir()) == ["data.csv", "model.json"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "--target COLUMN"),
        ("--target city --loss l1", "'city' has the classes 'Köln', 'New York', 'Oslo'"),
        ("--target price --drop price", "cannot be dropped"),
        ("--target price --drop room", "did you mean 'rooms'"),
        ("--target price --cv 55", "needs at least 69 rows"),
        ("--target price --test-folds 1", "--test-folds must be"),
        ("--target price --lambda-range 1 0.1", "LOW is above HIGH"),
        ("--target price --penalty lasso" + " --lambda-range 0.1 1" * 2, "once for each penalty"),
        ("--target price --quantile 0.9", "needs --loss quantile"),
        ("--target price --loss quantile --quantile 90", "between 0 and 1"),
        ("--target price --loss logistic", "should hold two to 20 classes, but has 60"),
        ("--target Größe --log-target", "values above 0"),
        ("--target Größe --loss poisson", "needs counts"),
        ("--target price --loss poisson --log-target", "does not go with"),
        ("--target price --weights Größe", "is negative"),
        ("--target price --weights price", "cannot give the rows' weights"),
        ("--target price --always room", "did you mean 'rooms'"),
        ("--target price --always rooms --drop rooms", "among the features"),
        ("--target price --sources liv,bed", "no column starts with 'bed'"),
        ("--target price --sources liv --penalty lasso", "cannot take --penalty"),
        ("--target price --adaptive --penalty group_lasso", "--adaptive needs"),
        ("--target price --subject city", "at least 7 subjects"),
        ("--target price --time rooms", "36 different times"),
        ("--target price --time city", "cannot be read as a date"),
        ("--target price --dates rooms", "cannot be read as a date"),
        ("--target price --subject city --time rooms", "not both"),
        ("--target price --out a.json --report a.json", "the same file"),
        ("--target price --sheet a", "does not apply"),
        ("--target price --degree 0", "--degree must be"),
    ],
)
def test_bad_arguments_are_refused(options, cause, houses, save, run):
    result = run("fit", save(houses), *options.split())
    assert result.code == 2 and cause in result.err and not result.out


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "admmbda", *map(str, arguments)]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = subprocess.run(command, capture_output=True, text=True, check=True, env=environment)
    return set(re.findall(r"\| +(\w+)", result.stderr))


def test_each_command_imports_only_what_it_needs(model, houses, save):
    assert "numpy" not in imported_by("fit", "--help")
    predicting = imported_by("predict", model, save(houses))
    assert "numpy" in predicting and not predicting & {"numba", "sklearn", "ray", "mlflow"}
    fitting = imported_by("fit", save(houses), "--target", "price", "--test-folds", 0)
    assert not fitting & {"ray", "mlflow", "hydra"}


@pytest.mark.parametrize(
    "arguments",
    [
        "abalone.arff",
        "autompg.arff --missing fill",
        "bodyfat_scale.libsvm",
        "eyedata.csv --target y",
        "gasoline.csv --target y",
        "housing_scale.libsvm",
        "pyrim.arff",
        "riboflavin.csv --target y",
        "triazines.arff",
    ],
)
def test_public_data_fit_and_predict(arguments, public_data, run, tmp_path):
    name, *options = arguments.split()
    data, path = public_data / name, tmp_path / "model.json"
    assert run("fit", data, *options, "--cv", 3, "--test-folds", 0, "--out", path).code == 0
    y = read_table(data, "y" if "y" in options else None, ReadOptions(missing="fill")).y
    assert np.mean((predictions(run("predict", path, data)) - y) ** 2) < 0.9 * y.var()
