"""One trial, in this process: its figures, its identity, and users' own parts."""

import shutil
import time
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from admmbda.datasets.synthetic import synthetic
from runners.errors import SweepError
from runners.store import provenance
from runners.trial import method, run
from tests.runner.support import QUICK, ROOT, TINY, plan_of, results_of


def write_table(path, last=1.0):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3))
    y = 100 + 3 * X[:, 0] + 0.01 * rng.standard_normal(60)
    X[-1, -1] = last
    lines = ["a,b,c,Größe (m²)", *(",".join(map(str, row)) for row in np.column_stack([X, y]))]
    path.write_text("\n".join(lines), encoding="utf-8")
    return ["problem=file", f"problem.path={path}", "problem.target=Größe (m²)"]


def test_the_figures_are_those_of_an_independent_fit():
    (result,) = results_of(plan_of(*TINY, *QUICK, "seed=3", "repeats=1", "solver.tol=1e-10"))
    found, history = result.trial, result.detail.history
    data = synthetic(3, n_train=25, n_features=12, n_nonzero=2)

    def fit(lam):
        return (
            Lasso(lam[0] / 25, fit_intercept=False, tol=1e-14).fit(data.X_train, data.y_train).coef_
        )

    def error(coef, X=data.X_test, y=data.y_test):
        return pytest.approx(np.mean((X @ coef - y) ** 2) / 2, rel=1e-4)

    coef = fit(found.lam)
    assert (found.status, found.nnz) == ("ok", np.count_nonzero(coef))
    assert found.val_err == error(coef, data.X_val, data.y_val)
    assert found.test_err == error(coef) == history.test_err[history.chosen]
    assert found.floor_err == error(data.coef_true)
    assert found.mean_err == error(0 * coef, y=data.y_test - data.y_train.mean())
    assert (found.recall, found.precision) == (1, 2 / found.nnz)
    assert list(history.test_err) == [error(fit(lam)) for lam in history.lam]
    assert np.all(np.diff([0, *history.time_s, found.time_s]) > 0)


def test_the_timer_covers_the_problem_and_not_the_data(monkeypatch):
    plan, clock = plan_of(*TINY, *QUICK, "repeats=1"), [0.0]

    def taking(seconds, function):
        def slow(*arguments):
            clock[0] += seconds
            return function(*arguments)

        return slow

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    for name, seconds in {
        "warm_up": 1000,
        "make_data": 100,
        "make_problem": 1,
        "_support_fields": 10,
    }.items():
        monkeypatch.setattr(run, name, taking(seconds, getattr(run, name)))
    (result,) = results_of(plan)
    assert result.trial.time_s == result.detail.history.time_s[0] == 1


SLOW_TO_START = """
import numba, numba.core.event

class Compiling(numba.core.event.Listener):
    def on_start(self, _): CLOCK[0] += 1000
    def on_end(self, _): pass

def select(objective, seed):
    CLOCK[0] += 1
    objective(objective.high)
    import heavy
    with numba.core.event.install_listener("numba:compile", Compiling()):
        numba.njit(lambda x: x + 1)(1)
    CLOCK[0] += 2
    objective(objective.low)
"""


def test_a_users_imports_and_compilation_are_neither_timed_nor_charged(parts, forget, monkeypatch):
    parts.with_name("late.py").write_text(f"CLOCK = [1.0]\n{SLOW_TO_START}")
    parts.with_name("heavy.py").write_text("import late\nlate.CLOCK[0] += 100")
    words = ["method=custom", "method._target_=late.select", "budget.seconds=50", "repeats=1"]
    plan, clock = plan_of(*TINY, *words), __import__("late").CLOCK
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    (result,) = results_of(plan)
    assert clock[0] > 1100 and result.trial.time_s == 3 and not result.trial.notes
    assert list(result.detail.history.time_s) == [1, 3]


def test_test_rows_steer_no_method(monkeypatch):
    plan = plan_of(*TINY, "model=elastic_net", "repeats=1", "methods.pgm_bda.max_steps=3")
    honest, make = results_of(plan), run.make_data
    monkeypatch.setattr(run, "make_data", lambda *a: replace(make(*a), y_test=-make(*a).y_test))
    for one, other in zip(honest, results_of(plan), strict=True):
        assert one.trial.lam == other.trial.lam
        assert one.trial.test_err < other.trial.test_err


def test_a_solve_that_stops_short_is_not_ok(monkeypatch):
    select = method.select
    monkeypatch.setattr(method, "select", lambda *a, **k: replace(select(*a, **k), converged=False))
    (result,) = results_of(plan_of(*TINY, *QUICK, "repeats=1"))
    assert result.trial.status == "not_converged"


@pytest.mark.parametrize(
    ("words", "count"),
    [
        ("penalty=sparse_group", 5),
        ("penalty=sparse_group penalty.n_groups=2", 3),
        ("penalty=sparse_group penalty.groups=[a,a,b,b,b,c,c,c]", 4),
        ("penalty=weighted_l1", 8),
    ],
)
def test_penalties_with_many_lambdas(words, count):
    sizes = ["problem=grouped", "problem.n_features=8", "problem.n_groups=4", "model=elastic_net"]
    (result,) = results_of(plan_of(*sizes, *words.split(), "method=admm_bda", "repeats=1"))
    assert result.trial.n_hyperparameters == result.detail.history.lam.shape[1] == count
    assert result.trial.test_err < result.trial.mean_err / 2


def test_a_file_is_fitted_with_an_intercept(tmp_path):
    plan = plan_of(*write_table(tmp_path / "données (1), v2.csv"), *QUICK, "repeats=2")
    first, second = (result.trial for result in results_of(plan))
    assert first.test_err < 1e-3 < 1 < first.mean_err and first.floor_err is None
    assert first.data_hash != second.data_hash
    assert first.case.startswith("données (1), v2.csv") and plan.name.startswith(
        "données (1), v2.csv"
    )


def test_a_file_says_which_key_handles_its_gaps():
    path = ROOT.parent / "shared" / "data" / "autompg.arff"
    if not path.exists():
        pytest.skip(f"{path} is absent")
    words = ["problem=file", f"problem.path={path}", *QUICK, "repeats=1"]
    with pytest.raises(SweepError, match=r"problem\.missing=fill"):
        plan_of(*words)
    (result,) = results_of(plan_of(*words, "problem.missing=fill"))
    assert result.trial.test_err < result.trial.mean_err / 2


def test_a_users_own_parts_by_override_and_by_yaml(parts, tmp_path):
    """A weighted square and a weighted lasso are the lasso at another λ."""
    (tmp_path / "conf" / "penalty").mkdir(parents=True)
    (tmp_path / "conf" / "penalty" / "mine.yaml").write_text(
        "_target_: parts.ScaledLasso\nweight: 4"
    )
    shared = ["problem=custom", "problem._target_=parts.tiny", "+problem.n_features=9"]
    shared += ["method=grid", "repeats=1", "solver.tol=1e-10"]
    own = ["model=custom", "model._target_=parts.ScaledSquares", "+model.weight=2", "penalty=mine"]
    (theirs,) = results_of(plan_of(*shared, *own, config_dir=tmp_path / "conf"))
    assert theirs.trial.case == "tiny, GN, ScaledSquares, mine"
    lam = 2 * theirs.trial.lam[0]
    data = __import__("parts").tiny(0, "GN", 9)
    lasso = Lasso(lam / 25, fit_intercept=False, tol=1e-14).fit(data.X_train, data.y_train)
    np.testing.assert_allclose(theirs.detail.coef, lasso.coef_, atol=1e-4)
    assert np.count_nonzero(lasso.coef_) >= 2


class TestIdentity:
    @pytest.fixture(autouse=True)
    def _anew(self, forget):
        self.forget = forget

    def key(self, *words):
        self.forget()
        (job,) = plan_of(*QUICK, *words).jobs
        return job.key

    def test_covers_the_config_and_not_where_or_how_often(self):
        changes = ["noise=LN", "problem.n_val=21", "solver.tol=1e-5", "methods.tpe.trials=3"]
        noise, rows, tol, unrelated = map(self.key, changes)
        assert len({self.key(), noise, rows, tol, self.key("method.points=5")}) == 5
        assert len({self.key(), self.key("debug=true"), self.key("budget.seconds=9")}) == 3
        assert self.key() == unrelated == self.key("repeats=9", "out=a", "ray.num_cpus=1", "seed=2")

    def test_covers_one_cell_of_a_file(self, tmp_path):
        path = tmp_path / "a.csv"
        assert self.key(*write_table(path)) == self.key(*write_table(path))
        assert self.key(*write_table(path)) != self.key(*write_table(path, last=1.001))

    def test_covers_the_users_code(self, parts):
        words = ["problem=custom", "problem._target_=parts.tiny"]
        before = self.key(*words)
        parts.write_text(parts.read_text(encoding="utf-8") + "\nLIMIT = 1\n", encoding="utf-8")
        assert self.key(*words) != before

    def test_covers_our_code_and_the_libraries(self, tmp_path, monkeypatch):
        before = self.key()
        with monkeypatch.context() as patch:
            patch.setattr(provenance.metadata, "version", lambda name: "0.1")
            assert self.key() != before
        monkeypatch.setattr(provenance, "source_of", lambda name: tmp_path)
        keys = set()
        for source in ("a = 1", "a = 2"):
            (tmp_path / "solver.py").write_text(source)
            keys.add(self.key())
        assert len(keys) == 2

    def test_covers_every_file_of_a_trials_code_and_never_a_missing_one(
        self, tmp_path, monkeypatch
    ):
        monkeypatch.setattr(provenance, "_RUNNERS", tmp_path)
        with pytest.raises(FileNotFoundError, match="no Python source"):
            self.key()
        shutil.copytree(ROOT / "runners" / "trial", tmp_path / "trial")
        before = self.key()
        (tmp_path / "trial" / "new.py").write_text("LIMIT = 1")
        assert self.key() != before
