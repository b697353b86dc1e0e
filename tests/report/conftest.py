"""Sweeps of made-up trials, whose right tables and figures are known."""

import zlib
from dataclasses import replace

import numpy as np
import pytest

from runners.store.records import (
    FAILED,
    OK,
    Detail,
    Experiment,
    History,
    Provenance,
    SweepRecord,
    Trial,
)
from runners.trial.quality import last_improvements

# Each method's time and test error, as multiples of the seed's own.
FACTORS = {"admm_bda": (1, 1), "grid": (30, 1.5), "optuna": (12, 2)}


def made_up_sweep(
    factors=FACTORS,
    seeds=range(6),
    cases=("synthetic, GN",),
    *,
    n_lambdas=2,
    fails=lambda method, seed: False,
    change=lambda method, seed: {},
    name="a sweep",
    settings=None,
    problem=None,
    experiment=None,
    started="2026-01-01T00:00:00+00:00",
    code_hash="c0de",
):
    """On seed s the base time is (s + 1) / 100 and the base error (s + 1) / 1e6."""
    problem = problem or {"name": "synthetic", "n_features": 40}
    trials, configs = [], {}
    for index, case in enumerate(cases):
        noise = "LN" if "LN" in case else "GN"
        for method, (slower, worse) in factors.items():
            job = f"{case}/{method}/{zlib.crc32(repr((settings, code_hash)).encode())}"
            configs[job] = {"problem": problem, "method": {"name": method, **(settings or {})}}
            for seed in seeds:
                fields = {
                    "started_ms": 1_800_000_000_000 + len(trials),
                    **{"job": job, "case": case, "case_id": f"{case}{problem}", "variant": ""},
                    **{"problem": problem["name"], "model": "generalized", "noise": noise},
                    **{"loss": "l2", "penalty": "elastic_net", "method": method, "seed": seed},
                }
                if fails(method, seed):
                    fields |= {"status": FAILED, "error": "MemoryError: out of memory"}
                else:
                    error = worse * (seed + 1) / 1e6
                    fields |= {
                        **{"status": OK, "time_s": slower * (seed + 1) / 100, "gap": 1e-9},
                        **{"val_err": error / 2, "test_err": error, "nnz": 4 + seed},
                        **{"floor_err": 5e-7, "mean_err": 0.25, "precision": 0.5, "recall": 1.0},
                        **{"n_hyperparameters": n_lambdas * 10**index, "data_hash": f"d{seed}"},
                    }
                trials.append(Trial(**fields | change(method, seed)))

    def detail(trial):
        if trial.status == FAILED:
            return None
        rng = np.random.default_rng([trial.seed, len(trial.method)])
        falling = np.geomspace(1e3, 1, 8)
        history = History(
            time_s=trial.time_s * np.linspace(0.1, 0.95, 8),
            lam=10 ** rng.uniform(-4, 0, (8, n_lambdas)),
            val_err=trial.val_err * falling,
            test_err=trial.test_err * falling,
            chosen=7,
        )
        truth = np.zeros(40)
        truth[[3, 17]] = 2.0, -1.0
        coef = 0.9 * truth
        coef[30] = 0.1
        known = None if trial.floor_err is None else truth
        return Detail(coef, 0.0, known, np.full(n_lambdas, 1e-4), np.ones(n_lambdas), history)

    for i, trial in enumerate(trials):
        if found := detail(trial):
            times, errors = last_improvements(found.history.time_s, found.history.val_err)
            trials[i] = replace(trial, closing_times=times, closing_errors=errors)

    provenance = Provenance(
        f"python -m runners.sweep {name}",
        started,
        "1234abcd",
        code_hash,
        "da7a",
        {"numpy": "2.0.0"},
        {"host": "2 cores, 8 GB"},
    )
    experiment = experiment or Experiment()
    sweep_id = f"{zlib.crc32(name.encode()):012x}"
    return SweepRecord(sweep_id, name, configs, provenance, experiment, trials, detail)


@pytest.fixture(scope="session")
def make_sweep():
    return made_up_sweep
