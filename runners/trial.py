"""One method on one seed of one case: a pure function from a job and a seed to a result."""

import gc
import hashlib
import inspect
import socket
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from admmbda.arrays import Floats, Indices
from admmbda.criteria import Criterion
from admmbda.datasets.dataset import Dataset
from admmbda.datasets.npz import Benchmark, GroupedRows
from admmbda.losses import Cox, Family, Logistic, Loss, Multinomial, as_loss
from admmbda.methods import select, warm_up
from admmbda.penalties import Penalty
from admmbda.problem import Problem
from admmbda.problem.budget import Budget
from admmbda.problem.checks import as_weights, flag
from admmbda.selection import Selection
from admmbda.solution import by_output
from runners.errors import one_line
from runners.modules import imported_besides
from runners.quality import closing_in
from runners.records import FAILED, NOT_CONVERGED, OK, Detail, History, Result, Trial
from runners.rows import CLASSIFIERS, for_model, loss_name
from runners.scoring import Scorer, validation_measure
from runners.stopwatch import Stopwatch


@dataclass(frozen=True)
class Job:
    """A method on a case, for any seed. `key` covers its config, its data and the code.

    `labels` are the fields that all its trials share, and `table` the digest of its file, if any.
    If it runs any code of the user's, `hashed` are the modules that the sweep's keys cover.
    """

    key: str
    config: dict[str, Any]
    labels: dict[str, Any]
    table: str | None = None
    hashed: tuple[str, ...] = ()

    def trial(self, seed: int, status: str, **fields: Any) -> Trial:
        return Trial(job=self.key, seed=seed, status=status, **{**self.labels, **fields})

    def failure(self, seed: int, cause: str, trace: str = "", host: str = "") -> Result:
        trial = self.trial(seed, FAILED, error=cause, host=host, started_ms=_now_ms())
        return Result(trial, traceback=trace)


def run_trial(job: Job, seed: int, table: Any = None) -> Result:
    """Only building the problem and selecting λ are timed. An exception becomes a failed result."""
    config = job.config
    try:
        method = prepare(config)
        data = make_data(config, seed, table)
        data_hash = hash_data(data)
        loss, penalty = make_loss(config), make_penalty(config, data)
        started_ms, clock = _now_ms(), Stopwatch()
        budget = Budget(**config.get("budget", {}), clock=clock)
        with clock.running():
            problem = replace(make_problem(config, data, loss, penalty), budget=budget)
            began = time.perf_counter()
            selection = method(problem, seed)
            time_s = clock()
        test = Scorer.of(data, problem)
        trial = job.trial(
            seed,
            OK if selection.converged else NOT_CONVERGED,
            time_s=time_s,
            n_hyperparameters=len(problem.names),
            lam_names=tuple(problem.names),
            data_hash=data_hash,
            host=socket.gethostname(),
            started_ms=started_ms,
            measure=test.judge.criterion.name,
            val_measure=validation_measure(problem),
            admm_steps=problem.final.work.admm_steps,
            direct_steps=problem.final.work.direct_steps,
            evaluations=budget.total,
            **_scores(selection, test),
        )
        detail = _detail(selection, test, problem, lambda seconds: clock.at(began + seconds))
        times, errors = closing_in(detail.history.time_s, detail.history.val_err)
        trial = replace(trial, closing_times=times, closing_errors=errors)
        return Result(trial, detail, imports=imported_besides(job.hashed) if job.hashed else {})
    except (Exception, SystemExit) as error:
        return job.failure(seed, one_line(error), traceback.format_exc(), socket.gethostname())


def prepare(config: dict[str, Any]) -> Callable[[Problem, int], Selection]:
    """The job's method, imported, compiled and on one thread, so that no timer sees any of that."""
    keys, settings = config["method"], arguments(config["method"])
    if "cv" in config:
        import_module("admmbda.problem.folds")
    if "_target_" in keys:
        function = partial(target_of(keys), **settings)
        _rehearse("admm_bda", None, keys["_target_"])
        return partial(select, function)
    _rehearse(keys["name"], settings.get("sampler"), None)
    return partial(select, keys["name"], **settings)


@cache
def _rehearse(method: str, sampler: str | None, target: str | None) -> None:
    """Once for each `target` too, whose module may have brought a thread pool of its own."""
    warm_up()
    X = np.random.default_rng(0).standard_normal((12, 3))
    y = X[:, 0] + np.sin(np.arange(12))
    settings: dict[str, Any] = {"sampler": sampler, "trials": 12} if sampler else {}
    select(method, Problem.held_out(X[:8], y[:8], X[8:], y[8:]), **settings)
    threadpool_limits(1)
    gc.freeze()  # or a search for cycles among the libraries' objects adds 0.1 s to some trial


def arguments(section: dict[str, Any]) -> dict[str, Any]:
    """The keys of a config group that are passed on. `name` is a label, and `_name_` is passed."""
    keys = {key: value for key, value in section.items() if key not in ("name", "_target_")}
    return {"name" if key == "_name_" else key: value for key, value in keys.items()}


def make_data(config: dict[str, Any], seed: int, table: Any = None) -> Dataset:
    keys = config["problem"]
    if isinstance(table, Benchmark):
        data = table.partition(seed, keys["val_fraction"], keys["test_fraction"])
    elif table is not None:
        from admmbda.tables import partition  # brings in pandas

        data = partition(table, seed, keys["val_fraction"], keys["test_fraction"])
    else:
        data = _call(keys, Dataset, seed, config["noise"]["name"], **arguments(keys))
    return for_model(data, config)


def make_loss(config: dict[str, Any]) -> Family:
    keys = config["model"]
    if (name := loss_name(keys)) is None:
        return _call(keys, Loss, **{k: v for k, v in arguments(keys).items() if k != "loss"})
    if keys.get("class_weight") is not None and name not in CLASSIFIERS:
        raise ValueError("model.class_weight needs the logistic loss, or the multinomial")
    loss = as_loss("squared" if name == "multitask" else name, keys.get("quantile"))
    if "grouped" not in keys:
        return loss
    if name != "multinomial":
        raise ValueError("model.grouped needs the multinomial loss")
    return Multinomial(flag(keys["grouped"], "model.grouped"))


def make_penalty(config: dict[str, Any], data: Dataset) -> Penalty:
    """A penalty that takes `groups` or `sources` gets the problem's own, unless its config says."""
    keys = arguments(config["penalty"])
    parameters = inspect.signature(target_of(config["penalty"])).parameters
    for key in ("groups", "sources"):
        # A user's own penalty may mean something else by `sources`, so there it must be asked for.
        if key in parameters and (key == "groups" or f"n_{key}" in keys):
            keys[key] = _labels(key, keys.get(key), keys.pop(f"n_{key}", None), data)
    return _call(config["penalty"], Penalty, **keys)


def make_problem(config: dict[str, Any], data: Dataset, loss: Family, penalty: Penalty) -> Problem:
    """The test rows stay behind, so they cannot steer the choice."""
    keys = dict(config["solver"])
    if isinstance(keys["criterion"], dict) and "_target_" in keys["criterion"]:
        keys["criterion"] = _call(keys["criterion"], Criterion, **arguments(keys["criterion"]))
    keys |= {"loss": loss, "penalty": penalty, "fit_intercept": data.fit_intercept}
    keys |= {"offset": data.offset_train}
    X, y, weights = data.X_train, data.y_train, data.weights_train
    if "cv" not in config:
        keys |= {"offset_val": data.offset_val}
        return Problem.held_out(X, y, data.X_val, data.y_val, weights, data.weights_val, **keys)
    folds = _folds(config["cv"], data, loss)
    return Problem.cross_validated(X, y, folds, weights, **keys)


def _folds(count: int, data: Dataset, loss: Family) -> list[tuple[Indices, Indices]]:
    from sklearn.model_selection import GroupKFold, StratifiedGroupKFold  # slow to import

    from admmbda.problem.folds import default_folds

    y = np.asarray(data.y_train)
    if isinstance(data, GroupedRows) and data.subjects is not None:
        stratified = isinstance(loss, Logistic | Multinomial | Cox)
        splitter = (StratifiedGroupKFold if stratified else GroupKFold)(count)
        return list(splitter.split(y, y[:, 1] if isinstance(loss, Cox) else y, data.subjects))
    if isinstance(loss, Cox):
        y = loss.encoded(y, "y")  # or a wrong column of events would be dealt before it is refused
    return default_folds(count, y, as_weights(data.weights_train, len(y)), loss)


def hash_data(data: Dataset) -> str:
    digest = hashlib.sha256(repr((data.X_train.shape, data.fit_intercept)).encode())
    arrays = [data.y_train, data.y_val, data.y_test, data.coef_true]
    arrays += [data.weights_train, data.weights_val, data.weights_test]
    for X in (data.X_train, data.X_val, data.X_test):
        rows = X.tocsr() if sparse.issparse(X) else None
        arrays += [X] if rows is None else [rows.data, rows.indices, rows.indptr]
    if data.offset_train is not None:
        digest.update(b"offset")
        arrays += [data.offset_train, data.offset_val, data.offset_test]
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
    if data.groups is not None:
        digest.update(repr(np.asarray(data.groups).tolist()).encode())
    return digest.hexdigest()[:16]


def target_of(section: dict[str, Any]) -> Callable[..., Any]:
    return resolve_name(section["_target_"])


def _call(section: dict[str, Any], kind: type, /, *args: Any, **keys: Any) -> Any:
    made = target_of(section)(*args, **keys)
    if not isinstance(made, kind):
        name = section["_target_"]
        raise ValueError(f"{name} must give a {kind.__name__}, not {type(made).__name__}")
    return made


def _labels(key: str, labels: list[Any] | None, blocks: int | None, data: Dataset) -> Any:
    n_features = data.X_train.shape[1]
    if blocks is None:
        if labels is None and data.groups is None:
            raise ValueError(f"this problem has no {key}: set penalty.n_{key} or penalty.{key}")
        return data.groups if labels is None else labels
    if labels is not None:
        raise ValueError(f"set penalty.{key} or penalty.n_{key}, not both")
    if not isinstance(blocks, int) or not 1 <= blocks <= n_features:
        raise ValueError(f"penalty.n_{key} must be from 1 to {n_features}, not {blocks}")
    return np.arange(n_features) * blocks // n_features


def _scores(selection: Selection, test: Scorer) -> dict[str, Any]:
    """With several outputs, a feature counts once, if any of them uses it."""
    found, model = _used(test.shaped(selection.coef)), (selection.coef, selection.intercept)
    scores = {
        "val_err": float(selection.val_error),
        "test_err": test(*model, selection.limits),
        "concordance": test.concordance(*model, selection.limits),
        "nnz": int(found.sum()),
        "short_solves": int(selection.short_solves),
        "gap": float(selection.gap),
        "mean_err": test.of_constant(),
        "lam": tuple(selection.lam.tolist()),
        "notes": tuple(selection.notes),
        "edges": tuple(selection.edges),
    }
    if test.truth is not None:
        true = _used(test.truth)
        hits = int((found & true).sum())
        scores["floor_err"] = test(test.truth)
        scores["precision"] = hits / int(found.sum()) if found.any() else float(not true.any())
        scores["recall"] = hits / int(true.sum()) if true.any() else 1.0
    return scores


def _used(coef: Floats) -> np.ndarray:
    return np.count_nonzero(coef.reshape(len(coef), -1), axis=1) > 0


def _detail(
    selection: Selection,
    test: Scorer,
    problem: Problem,
    shown: Callable[[float], float],
) -> Detail:
    """`shown` gives the trial's time for one that the method measured."""
    steps, size = selection.history, len(selection.coef)
    history = History(
        time_s=np.array([shown(step.time_s) for step in steps]),
        lam=np.array([step.lam for step in steps]),
        val_err=np.array([step.val_error for step in steps]),
        test_err=np.array([test(s.coef(size), s.intercept, s.limits) for s in steps]),
        chosen=int(selection.chosen),
        evaluations=np.array([step.evaluations for step in steps], dtype=float),
        extras={
            name: np.array([step.extras.get(name, np.nan) for step in steps])
            for name in sorted({name for step in steps for name in step.extras})
        },
    )
    intercept = by_output(problem.final, selection.coef, selection.intercept)[1]
    coef = test.shaped(selection.coef)
    return Detail(coef, intercept, test.truth, problem.lam_low, problem.lam_high, history)


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
