"""The family's problems with one hazard of real data added, or with another kind of target."""

from dataclasses import replace

import numpy as np

from benchmarks.survey import family
from benchmarks.survey.family import CYCLE, Draw

HAZARDOUS, OTHER_MODELS = 100_000 * CYCLE, 200_000 * CYCLE
"""The first seed of each kind."""
HAZARDS = (
    *("site effects", "rare free indicator", "constant but for rounding", "uneven weights"),
    *("sorted rows", "spectra", "stray values", "offset"),
)
MODELS = ("classes", "grouped classes", "cox", "targets")
_SITES, _OUTPUTS = 6, 3


def draw(seed: int) -> Draw:
    case, rng = family.draw(seed), np.random.default_rng([seed, 1])
    if seed < HAZARDOUS:
        return case
    return _with_hazard(case, rng) if seed < OTHER_MODELS else _other_model(seed, rng)


def _with_hazard(case: Draw, rng: np.random.Generator) -> Draw:
    hazard, (m, n) = str(rng.choice(HAZARDS)), case.X.shape
    X, y = np.vstack([case.X, case.X_test]), np.append(case.y, case.y_test)
    options, weights, offset, order = dict(case.options), case.weights, None, np.arange(m)
    additive = case.traits["loss"] not in ("logistic", "poisson")
    if hazard == "site effects":  # the first columns, in the order of the rows
        site = np.append(order * _SITES // m, rng.integers(_SITES, size=len(case.y_test)))
        X[:, :_SITES], y = np.eye(_SITES)[site], y + additive * rng.standard_normal(_SITES)[site]
        options["penalty_factor"] = 1.0 * (np.arange(n) >= _SITES)
    elif hazard == "rare free indicator":
        X[:, 0], options["penalty_factor"] = rng.random(len(y)) < 5 / m, {0: 0}
    elif hazard == "constant but for rounding":
        amounts = rng.random((len(y), 3))
        X[:, :3], options["standardize"] = 0.3 * amounts / amounts, True
        X[m:, :3] += 0.01
    elif hazard == "uneven weights":
        weights = np.geomspace(0.01, 100, m)
    elif hazard == "sorted rows":
        order[: m - case.held_out] = case.y[: m - case.held_out].argsort(kind="stable")
    elif hazard == "spectra":  # each column blends its neighbours, on a wandering baseline
        bands = np.exp(-(np.subtract.outer(np.arange(n), np.arange(n)) ** 2) / 8)
        X = (X / X.std(axis=0)) @ bands + 20 * rng.standard_normal((len(y), 1))
    elif hazard == "stray values":
        X[rng.random(X.shape) < 6 / X[:m].size] *= 100
        options["clip"] = "auto"
    else:
        offset = 0.5 * rng.standard_normal(len(y))
        y = y + additive * offset
    case = replace(case, X=X[order], y=y[order], X_test=X[m:], y_test=y[m:], weights=weights)
    if offset is not None:
        case = replace(case, offset=offset[:m], offset_test=offset[m:])
    return replace(case, traits=case.traits | {"hazard": hazard}, options=options)


def _other_model(seed: int, rng: np.random.Generator) -> Draw:
    """From a regression with this seed's penalty, whose target is then the first output."""
    model, case = (
        MODELS[seed % len(MODELS)],
        family.draw(seed * CYCLE + seed % len(family.PENALTIES)),
    )
    first = np.append(case.y, case.y_test)
    spread, m = first.std(), len(case.y)
    noise = rng.standard_normal((len(first), _OUTPUTS))
    Y = np.outer(first / spread, [1.0, -0.7, 0.0]) + noise * [0.0, 0.5, 0.5]
    if model == "cox":
        time, end = rng.exponential(np.exp(-Y[:, 0])), rng.exponential(2.0, len(Y))
        y = np.column_stack([np.minimum(time, end).round(2), time < end])
    else:
        y = Y if model == "targets" else 1.0 * Y.argmax(axis=1)
    traits = case.traits | {"loss": model}
    if traits["penalty"] == "SparseGroup" and model in ("grouped classes", "targets"):
        traits["penalty"] = "SourceElasticNet"  # they refuse groups
    options = {key: value for key, value in case.options.items() if key != "criterion"}
    traits["option"] = traits["option"].replace("own criterion", "none")
    return replace(case, seed=seed, traits=traits, y=y[:m], y_test=y[m:], options=options)
