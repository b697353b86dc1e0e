"""`problem=file` with survival, several targets and exposures, against the plain estimators."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error, mean_poisson_deviance
from sksurv.metrics import concordance_index_censored

from admmbda import BilevelCox, BilevelRegressor
from runners.errors import SweepError
from tests.runner.support import data_of, plan_of, results_of

FEATURES = ["a", "b", "c"]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(200, 3)), columns=FEATURES)
    years = rng.uniform(0.2, 8, 200)
    return frame.assign(
        days=np.exp(-frame["a"] + 0.5 * rng.normal(size=200)),
        **{"state (2020)": rng.choice(["dead", "lost", "alive"], 200, p=[0.15, 0.15, 0.7])},
        site=rng.choice(["north", "south"], 200),
        years=years,
        claims=rng.poisson(years * np.exp(0.7 * frame["b"])),
        grams=1e4 * (frame["a"] + 0.1 * rng.normal(size=200)),
        tonnes=1e-3 * (frame["c"] + 0.1 * rng.normal(size=200)),
    )


@pytest.fixture
def keys(frame, tmp_path):
    def keys(*columns):
        frame[[*FEATURES, *columns]].to_csv(tmp_path / "table.csv", index=False)
        return [
            "problem=file",
            f"problem.path={tmp_path}/table.csv",
            "method=admm_bda",
            "repeats=1",
        ]

    return keys


def run(frame, *words):
    """The result, the trial's rows, and the file's own rows for each of the three parts."""
    plan = plan_of(*words)
    (job,) = plan.jobs
    data = data_of(job, 0, plan.file_data[job.file_digest])
    parts = [data.X_train, data.X_val, data.X_test]
    # Scaling keeps the order of a column, which so identifies each row.
    ranks = np.concatenate(parts)[:, 0].argsort().argsort()
    rows = frame.sort_values("a").iloc[ranks]
    ends = np.cumsum([0, *map(len, parts)])
    (result,) = results_of(plan)
    return result, data, [rows.iloc[start:end] for start, end in pairwise(ends)]


def test_survival_with_words_for_events_and_strata(frame, keys):
    words = [*keys("days", "state (2020)", "site"), "model=cox", "problem.target=days"]
    words += ["problem.event=state (2020)", "problem.event_value=[dead,lost]"]
    result, data, (train, val, test) = run(frame, *words, "problem.strata=site")

    def outcome(rows):
        return np.column_stack([rows["days"], rows["state (2020)"] != "alive"])

    model = BilevelCox().fit(
        data.X_train,
        outcome(train),
        strata=train["site"],
        X_val=data.X_val,
        y_val=outcome(val),
        strata_val=val["site"],
    )
    np.testing.assert_allclose(result.detail.coef, model.coef_, atol=1e-4)
    share = outcome(frame)[:, 1].mean()
    assert all(
        abs(outcome(rows)[:, 1].sum() - share * len(rows)) < 2 for rows in (train, val, test)
    )
    result, data, (_, _, test) = run(frame, *words, "problem.drop=[site]", "cv=3")
    time, event = outcome(test).T
    expected = concordance_index_censored(event > 0, time, data.X_test @ result.detail.coef)[0]
    assert result.trial.concordance == pytest.approx(expected) and expected > 0.7


@pytest.mark.parametrize(("flags", "value"), [((True, False), "false"), ((1, 0), "0")])
def test_the_value_that_marks_an_event_may_be_false_or_zero(flags, value, frame, tmp_path):
    alive = np.where(frame["state (2020)"] == "alive", *flags)
    frame[[*FEATURES, "days"]].assign(alive=alive).to_csv(tmp_path / "a.csv", index=False)
    words = ["problem=file", f"problem.path={tmp_path}/a.csv", "model=cox", "problem.target=days"]
    (table,) = plan_of(
        *words, "problem.event=alive", f"problem.event_value={value}"
    ).file_data.values()
    np.testing.assert_array_equal(table.y[:, 1], frame["state (2020)"] != "alive")


def test_counts_with_an_exposure(frame, keys):
    words = [*keys("claims", "years"), "model=poisson", "problem.target=claims"]
    result, data, (train, val, test) = run(frame, *words, "problem.exposure=years")
    model = BilevelRegressor("poisson").fit(
        data.X_train,
        train["claims"],
        offset=np.log(train["years"]),
        X_val=data.X_val,
        y_val=val["claims"],
        offset_val=np.log(val["years"]),
    )
    predicted = model.predict(data.X_test, np.log(test["years"]))
    deviance = mean_poisson_deviance(test["claims"], predicted)
    assert 2 * result.trial.test_err == pytest.approx(deviance, rel=1e-4)


@pytest.mark.parametrize(
    "target", [["problem.target=grams,tonnes"], ["-m", "problem.target='grams,tonnes'"]]
)
def test_several_targets_count_alike_and_a_measure_has_the_files_units(target, frame, keys):
    words = [*keys("grams", "tonnes"), "model=multitask", *target]
    result, data, (train, _, test) = run(
        frame, *words, "metrics.mae=sklearn.metrics.mean_absolute_error"
    )
    targets = ["grams", "tonnes"]
    spreads = train[targets].std(ddof=0).to_numpy()
    predicted = (data.X_test @ result.detail.coef + result.detail.intercept) * spreads
    scaled_errors = ((predicted - test[targets]) / spreads) ** 2
    assert result.trial.test_err == pytest.approx(scaled_errors.to_numpy().mean() / 2)
    assert (scaled_errors.mean() < 0.03).all()
    assert result.trial.metrics["mae"] == pytest.approx(
        mean_absolute_error(test[targets], predicted)
    )


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("problem.target=days problem.event=site", "problem.event needs model=cox"),
        ("problem.target=days problem.strata=site model=poisson", "problem.strata needs model=cox"),
        ("problem.target=claims problem.exposure=days", "problem.exposure needs model=poisson"),
        ("problem.target=days problem.event=site model=cox", "problem.event_value=north or"),
        ("problem.target=days,claims", "use model=multitask"),
        ("problem.target=[days,claims] model=multitask", "write problem.target=A,B"),
        ("-m problem.target=days,claims model=multitask", "problem.target='A,B'"),
        ("problem.target=days,claims problem.event=site model=cox", "problem.event does not go"),
    ],
)
def test_columns_that_do_not_suit_the_model_are_refused(words, said, keys):
    with pytest.raises(SweepError, match=said):
        plan_of(*keys("days", "site", "claims"), *words.split())
