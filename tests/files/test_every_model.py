"""Several classes, survival, several targets, exposure and clipping, from a file to predictions."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, sparse, stats
from sklearn import datasets, linear_model, metrics
from sklearn.preprocessing import StandardScaler

from admmbda.cli.figures import by_risk
from admmbda.cli.paths import Paths
from admmbda.cli.progress import Progress
from admmbda.cli.recipe import Recipe
from admmbda.cli.scores import scores
from admmbda.cli.splits import splits
from admmbda.cli.targets import Survival
from admmbda.cli.tuning import fit_and_hold_out
from admmbda.tables import read_table
from admmbda.tables.options import Roles
from tests.files.test_real_tables import suggested

RNG, N = np.random.default_rng(1), 150
FEATURES = pd.DataFrame(RNG.normal(size=(N, 3)) * [1, 10, 1] + [0, 50, 0], columns=[*"abc"])
X = StandardScaler().fit_transform(FEATURES)
CLASSES = FEATURES.assign(
    y=np.array(["ash", "elm", "oak"])[(1.5 * X * [1, 1, 0] + RNG.gumbel(size=(N, 3))).argmax(1)]
)
PAIR = FEATURES.assign(y=X[:, 0] + RNG.normal(size=N), z=1e4 * (X[:, 1] + RNG.normal(size=N)))
YEARS = RNG.uniform(1, 40, N)
COUNTS = FEATURES.assign(years=YEARS, y=RNG.poisson(YEARS * np.exp(0.5 * X[:, 0] - 2)))
LIVES = FEATURES.assign(
    y=np.ceil(RNG.exponential(20 * np.exp(-X[:, 0]))),
    dead=1 * (RNG.random(N) < 0.7),
    site=RNG.choice(["north", "south"], N),
)
QUICK = ("--cv", 3, "--test-folds", 0)


@pytest.fixture
def fit(save, run, tmp_path):
    def fit(frame, *options, target="y"):
        path = tmp_path / "model.json"
        result = run("fit", save(frame), "--target", target, *QUICK, "--out", path, *options)
        assert result.code == 0, result.err
        result.model = json.loads(path.read_bytes())
        result.lam = list(result.model["fit"]["lambda"].values())

        def predict(rows=frame, *options):
            answer = run("predict", path, save(rows, "new.csv"), *options)
            assert answer.code == 0, answer.err
            result.said = answer.err
            return pd.read_csv(io.StringIO(answer.out), skip_blank_lines=False)

        result.predict = predict
        return result

    return fit


def test_three_classes_are_scikit_learns_multinomial_model(fit):
    result = fit(CLASSES, "--tol", 1e-10)
    l1, l2 = result.lam
    theirs = linear_model.LogisticRegression(
        C=1 / (l1 + l2), l1_ratio=l1 / (l1 + l2), solver="saga", tol=1e-9, max_iter=10**5
    ).fit(X, CLASSES["y"])
    ours = result.predict()
    assert list(ours.columns[1:]) == [f"probability of {name}" for name in theirs.classes_]
    np.testing.assert_allclose(ours.iloc[:, 1:], theirs.predict_proba(X), atol=1e-4)
    assert (ours["prediction"] == theirs.predict(X)).all()
    coef, _, ratio = map(float, re.search(r"ash: a (.*)", result.out)[1].split())
    assert ratio == pytest.approx(np.exp(coef), rel=1e-3)


def test_grouped_classes_share_their_features(fit):
    terms = fit(CLASSES, "--grouped").model["terms"]
    counts = pd.Series(term["factors"][0]["column"] for term in terms).value_counts()
    assert {"a", "b"} <= set(counts.index) and (counts == 3).all()


def test_held_out_scores_of_three_classes_are_scikit_learns(save):
    table, recipe = read_table(save(CLASSES), "y", roles=Roles(several=True)), Recipe("logistic")
    _, held = fit_and_hold_out(table, recipe, 2, Progress())
    found, y, p = scores(table, recipe, held), table.y[held.rows], held.predictions
    assert found["model"]["log_loss"] == pytest.approx(metrics.log_loss(y, p))
    assert found["model"]["auc"] == pytest.approx(metrics.roc_auc_score(y, p, multi_class="ovr"))
    assert found["mean"]["log_loss"] == pytest.approx(
        stats.entropy(np.bincount(y.astype(int))), abs=0.01
    )
    assert found["confusion"] == metrics.confusion_matrix(y, p.argmax(axis=1)).tolist()


def test_several_targets_are_scikit_learns_multi_task_model_whatever_their_units(fit):
    result, Y = fit(PAIR, "--tol", 1e-10, "--test-folds", 2, target="y,z"), PAIR[["y", "z"]]
    (l1, l2), units = result.lam, Y.std(ddof=0).to_numpy()
    theirs = linear_model.MultiTaskElasticNet((l1 + l2) / N, l1_ratio=l1 / (l1 + l2), tol=1e-12)
    ours = result.predict(FEATURES)
    assert list(ours.columns) == ["prediction of y", "prediction of z"]
    np.testing.assert_allclose(ours / units, theirs.fit(X, Y / units).predict(X), atol=1e-4)
    held = result.model["fit"]["held_out"]["model"]
    assert [held["rmse_0"], held["rmse_1"] / 1e4] == pytest.approx([1, 1], abs=0.2)


def test_an_exposure_gives_scikit_learns_model_of_the_rate(fit):
    frame = pd.concat([COUNTS, COUNTS[:1].assign(years=0, y=0)])
    options = "--penalty", "lasso", "--lambda-range", 1e-8, 1e-8, "--tol", 1e-10, "--test-folds", 2
    result = fit(frame, "--exposure", "years", *options)
    assert "left out line 152, for an exposure of zero" in result.err
    theirs = linear_model.PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10)
    rates = theirs.fit(X, COUNTS["y"] / YEARS, YEARS).predict(X)
    np.testing.assert_allclose(result.predict()["prediction"], [*rates * YEARS, 0], rtol=1e-4)
    constant = metrics.mean_poisson_deviance(COUNTS["y"], YEARS * COUNTS["y"].sum() / YEARS.sum())
    assert result.model["fit"]["held_out"]["mean"]["deviance"] == pytest.approx(constant, rel=0.1)
    gap = result.predict(COUNTS[:2].assign(years=[np.nan, 1]), "--missing", "fill")["prediction"]
    np.testing.assert_allclose(gap, [np.nan, rates[1]], rtol=1e-4)


def test_survival_is_the_stratified_partial_likelihood_and_breslows_curve(fit):
    options = "--penalty", "lasso", "--lambda-range", 1e-8, 1e-8, "--tol", 1e-10
    result = fit(LIVES, "--event", "dead", "--strata", "site", *options)
    time, dead, site = (LIVES[name].to_numpy() for name in ("y", "dead", "site"))
    together = site[:, None] == site
    at_risk = together & (time >= time[:, None])
    best = optimize.minimize(lambda w: dead @ (np.log(at_risk @ np.exp(X @ w)) - X @ w), [0, 0, 0])
    risks, days = np.exp(X @ best.x), np.arange(1, time.max() + 1)
    hazards = together * dead / (at_risk @ risks) @ (time[:, None] <= days)
    survival = np.exp(-risks[:, None] * hazards)
    ours = result.predict(LIVES.drop(columns=["y", "dead"]), "--at", 10, "--at", 1e6)
    np.testing.assert_allclose(ours["prediction"], risks, rtol=1e-3)
    np.testing.assert_allclose(ours["survival at 10"], survival[:, 9], atol=1e-4)
    medians = np.where(survival[:, -1] <= 0.5, days[(survival <= 0.5).argmax(axis=1)], np.nan)
    np.testing.assert_array_equal(ours["median time"], medians)
    assert ours["survival at 1000000"].isna().all() and "follow-up ends" in result.said
    new = result.predict(LIVES[:2].assign(site=["east", site[1].upper()]), "--at", 10)
    np.testing.assert_allclose(new["survival at 10"], [np.nan, survival[1, 9]], atol=1e-4)
    assert "'east' on line 2, a stratum" in result.said


def test_held_out_c_counts_pairs_and_the_curves_are_scipys(save):
    roles, recipe = Roles(event="dead", strata="site"), Recipe("cox", cv=3)
    table = read_table(save(LIVES), "y", roles=roles)
    _, held = fit_and_hold_out(table, recipe, 2, Progress())
    rows, risks = table.take(held.rows), held.predictions
    time, dead, site = rows.y.T
    first = (time[:, None] < time) | ((time[:, None] == time) & (dead == 0))
    pairs = first & (dead[:, None] == 1) & (site[:, None] == site)
    found = scores(table, recipe, held)
    assert found["model"]["c"] == pytest.approx((risks[:, None] > risks)[pairs].mean())
    assert found["mean"]["c"] == 0.5 < found["intervals"]["model"]["c"][0]
    by_risk(rows, risks, Survival(), ax := Figure().add_subplot())
    for line, some in zip(ax.lines, np.split(np.argsort(risks), 3), strict=True):
        curve = stats.ecdf(stats.CensoredData.right_censored(time[some], dead[some] == 0)).sf
        np.testing.assert_allclose(line.get_ydata(), curve.evaluate(line.get_xdata()), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "censored", "event"), [("dead", 1, 2), ("dead", "alive", "Died"), ("censored", 1, 0)]
)
def test_an_event_code_is_never_guessed(name, censored, event, fit, save, run):
    frame = FEATURES.assign(y=LIVES["y"], **{name: np.where(LIVES["dead"], event, censored)})
    refusal = run("fit", save(frame), "--target", "y", "--event", name)
    assert refusal.code == 2 and f"--event-value {event}" in refusal.err
    assert "run:" not in refusal.err
    named = fit(frame, "--event", name, "--event-value", str(event).lower()).model
    plain = fit(frame.drop(columns=name).assign(e=LIVES["dead"] == 1), "--event", "e").model
    assert named["terms"] == plain["terms"] and named["terms"][0]["coef"] > 0.5


@pytest.mark.parametrize("degree", [1, 2])
def test_clipping_is_numpys_quantiles_in_the_fit_and_after(degree, fit):
    frame = PAIR[["a", "y"]]
    options = "--penalty", "lasso", "--lambda-range", 1e-8, 1e-8, "--tol", 1e-10
    result = fit(frame, "--clip", 0.1, "--degree", degree, *options)
    a = np.append(frame["a"], 1e6)
    powers = (a[:, None] - a[:N].mean()) ** np.arange(1, degree + 1)
    powers = np.clip(powers, *np.quantile(powers[:N], [0.1, 0.9], axis=0))
    theirs = linear_model.LinearRegression().fit(powers[:N], frame["y"])
    ours = result.predict(pd.DataFrame({"a": a}))["prediction"]
    np.testing.assert_allclose(ours, theirs.predict(powers), atol=1e-4)
    assert "the model clips it" in result.said
    assert result.model["terms"][0]["effect"] == pytest.approx(
        theirs.coef_[0] * powers[:N, 0].std()
    )


def test_the_warning_of_extreme_values_names_the_column_and_its_advice_works(fit):
    frame = PAIR.drop(columns="z").rename(columns={"a": "income"}).iloc[:, ::-1]
    spoilt = frame.copy()
    spoilt.loc[7, "income"] = 3000
    warned = fit(spoilt).err
    assert re.search(r"Extreme values .* column 'income'.* add --clip\.", warned)
    result = fit(spoilt, "--clip")
    assert "warning" not in result.err
    assert metrics.r2_score(frame["y"], result.predict(frame)["prediction"]) > 0.3


def test_a_wild_held_out_prediction_is_told_by_line_and_column(fit):
    frame = FEATURES.assign(y=np.exp(PAIR["y"] / 4 + X[:, 0]))
    options = "--log-target", "--test-folds", 3
    assert "held-out prediction" not in fit(frame, *options).err
    frame.loc[7, "a"] = 5.5
    assert re.search(r"for line 9 is far beyond .* column 'a'.* --clip", fit(frame, *options).err)
    assert "warning" not in fit(frame, *options, "--clip").err


def test_the_warning_of_unpenalised_columns_names_them_and_the_option(fit):
    frame = FEATURES.assign(ward=np.where(np.arange(N) < 30, "closed", "open"), y=COUNTS["y"])
    frame.loc[:29, "y"] = 0
    warned = fit(frame, "--loss", "poisson", "--always", "ward").err
    assert re.search(r"unpenalised column 'ward = open'.* out of --always", warned)


def test_a_sparse_file_takes_three_classes_and_clipping(fit):
    labels, file = pd.factorize(CLASSES["y"], sort=True)[0], io.BytesIO()
    datasets.dump_svmlight_file(sparse.csr_matrix(FEATURES), labels, file, zero_based=False)
    options = "--loss", "logistic", "--clip", 0.05, "--tol", 1e-10
    ours = fit(file.getvalue(), *options, target="label").predict()
    np.testing.assert_allclose(ours, fit(CLASSES.assign(y=labels), *options).predict(), atol=1e-3)


def test_the_curve_along_the_path_is_cross_validated_rmse(save):
    table, recipe = read_table(save(PAIR.drop(columns="z")), "y"), Recipe(penalty="lasso", cv=3)
    paths = Paths(fit_and_hold_out(table, recipe, 0, Progress())[0].estimator, table, recipe)
    for point, ours in list(zip(*paths.curve(), strict=True))[::5]:
        predicted, lasso = np.empty(N), linear_model.Lasso(paths.path.first[point] / N, tol=1e-10)
        for train, test in splits(table, 3, 0):
            predicted[test] = lasso.fit(X[train], table.y[train]).predict(X[test])
        assert ours == pytest.approx(metrics.root_mean_squared_error(table.y, predicted), rel=1e-3)


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (CLASSES, "--target y", ["Odds ratio", "predicted oak", "Validation log loss", "a (ash)"]),
        (LIVES, "--target y --event dead", ["Hazard ratio", "high risk (50 rows)", "Validation C"]),
        (PAIR, "--target y,z", ["Each target", 'id="residuals-1"', "Validation mean R²", "b (z)"]),
    ],
)
def test_each_model_has_its_page(frame, options, words, save, run, tmp_path):
    page = tmp_path / "fit.html"
    result = run(
        "fit", save(frame), *options.split(), "--cv", 2, "--test-folds", 2, "--report", page
    )
    assert result.code == 0 and "better than" not in result.out
    assert [word for word in words if word not in page.read_text(encoding="utf-8")] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--target y --strata site", "--strata needs --event"),
        ("--target y --event-value 1", "--event-value needs --event"),
        ("--time y --event dead", "--event needs --target"),
        ("--target y --event dead --loss l1", "--loss l1 does not go with --event"),
        ("--target y --event dead --log-target", "--log-target does not go with --event"),
        ("--target y --event dead --event-value 2", "'dead' has no '2'"),
        ("--target y --event dead --keep dead", "'dead' is for --event or --strata"),
        ("--target a --event dead", "the time 'a' is negative"),
        ("--target y,b --event dead", "--event does not go with several targets"),
        ("--target y,b --loss l1", "--loss l1 does not go with several targets"),
        ("--target y,b --grouped", "--grouped does not go with several targets"),
        ("--target y,b --exposure dead", "--exposure dead does not go with several targets"),
        ("--target y,b --penalty group_lasso", "--penalty group_lasso does not go with several"),
        ("--target y,site", "'site' should hold numbers"),
        ("--target site --grouped", "--grouped needs a target of three or more classes"),
        ("--target y --exposure b --loss l1", "--loss l1 does not go with --exposure"),
        ("--target y --exposure a", "the exposure 'a' is negative"),
        ("--target y --clip 0.5", "a share from 0 to below 0.5"),
    ],
)
def test_what_a_model_cannot_take_is_refused_by_name(options, message, save, run):
    result = run("fit", save(LIVES), *options.split())
    assert result.code == 2 and message in result.err


@pytest.mark.parametrize(
    "damage", [{"link": "log"}, {"outputs": {}}, {"classes": ["a", "b", "c"]}, {"exposure": "b"}]
)
def test_a_model_whose_parts_disagree_is_refused(damage, fit, save, run):
    path = save(json.dumps(fit(CLASSES).model | damage), "damaged.json")
    assert "the model is damaged" in run("predict", path, save(FEATURES)).err


@pytest.mark.parametrize(
    ("words", "key", "low", "high"),
    [
        ("penguins.csv --target species", "accuracy", 0.97, 1),
        ("ships.csv --target accident --exposure service --categorical ship", "deviance", 0.5, 4),
        ("lung.csv --target time --event status", "c", 0.57, 0.68),
        ("colon_survival.csv --target time --event status", "c", 0.63, 0.7),
    ],
)
def test_a_public_table_gives_a_sound_model_at_the_second_attempt(
    words, key, low, high, public_data, run, tmp_path
):
    (name, *options), path = words.split(), tmp_path / "model.json"
    first = run("fit", public_data / "tables" / name, *options, "--cv", 3, "--out", path)
    assert (first.code, run(*suggested(first)).code) == (2, 0)
    assert low <= json.loads(path.read_bytes())["fit"]["held_out"]["model"][key] <= high
