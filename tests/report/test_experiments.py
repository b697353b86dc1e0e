import re
from pathlib import Path

import pytest

from tests.runner.support import data_of, plan_of, printed_configs, problem_of

PAPER = Path(__file__).parents[3] / "shared/design/paper.tex"
NAMES = {
    "Grid Search": "grid",
    "Random Search": "random",
    "TPE": "tpe",
    "PGM-BDA": "pgm_bda",
    "ADMM-BDA": "admm_bda",
}
NORMS = [("LN", "l1"), ("GN", "l2"), ("UN", "linf")]


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_papers_figures_are_those_it_prints(number):
    if not PAPER.exists():
        pytest.skip("needs ../shared/design/paper.tex")
    table = PAPER.read_text(encoding="utf-8").split(rf"\label{{tb{number}}}")[1]
    printed = []
    for row in table.split(r"\end{tabular}")[0].splitlines():
        if r"\pm" in row:
            method = next(ours for theirs, ours in NAMES.items() if theirs in row)
            numbers = re.findall(r"\d+\.\d+(?:e-\d+)?", row)
            printed.append([method, *map(float, numbers)])
    blocks = printed_configs(f"experiment=table{number}")[0]["experiment"]["paper"]
    kept = [
        [method, *figures["time_s"], *figures["val_err"], *figures["test_err"]]
        for block in blocks
        for method, figures in block["methods"].items()
    ]
    assert kept == printed
    if len(blocks) > 1:
        assert [block["case"]["noise"] for block in blocks] == re.findall(r"([LGU]N) &", table)[:3]


@pytest.mark.parametrize(
    ("name", "problem", "cases"),
    [
        ("table1", "synthetic", [("GN", "squared")]),
        ("table2", "synthetic", NORMS),
        ("table3", "bodyfat", [("GN", "squared")]),
        ("table4", "bodyfat", NORMS),
    ],
)
def test_a_table_runs_every_row_of_the_papers_20_times(name, problem, cases):
    plan = plan_of(f"experiment={name}")
    run = [job.labels for job in plan.jobs]
    assert {(j["problem"], j["noise"], j["loss"]) for j in run} == {(problem, *c) for c in cases}
    assert all(seeds == list(range(20)) for seeds in plan.seeds.values())
    assert len(plan.experiment.paper) == len(cases)
    for block in plan.experiment.paper:
        ours = {job["method"] for job in run if block["case"].items() <= job.items()}
        assert ours >= block["methods"].keys()


def built(job):
    data = data_of(job)
    return data, problem_of(job, data)


def test_groups_has_31_hyperparameters_and_gives_optuna_100_trials():
    plan = plan_of("experiment=groups")
    jobs = {job.labels["method"]: job for job in plan.jobs}
    data, problem = built(jobs["optuna"])
    assert data.X_train.shape == data.X_val.shape == (100, 300)
    assert (len(problem.names), len(set(data.groups[data.coef_true != 0]))) == (31, 3)
    assert jobs["optuna"].config.method.arguments["trials"] == 100
    assert len(plan) == 20 * len(jobs) and {"admm_bda", "grid"} <= jobs.keys()


def test_hyperparameters_goes_from_2_to_1000_on_the_same_data():
    plan = plan_of("experiment=hyperparameters")
    cases = [built(job) for job in plan.jobs if job.labels["method"] == "admm_bda"]
    assert [len(problem.names) for _, problem in cases] == [2, 11, 26, 101, 1000]
    assert len({data.y_train.tobytes() for data, _ in cases}) == 1
    assert plan.experiment.versus == "n_hyperparameters"
