"""What those who know Hydra expect of its flags, its overrides and its interpolations."""

import pytest
import yaml

from admmbda.methods import METHODS
from runners.errors import SweepError
from runners.sweep import main
from tests.runner.support import TINY, plan_of, printed_configs, results_of

OWN_METHOD = """
def select(objective, seed, **keys):
    objective.note(repr(keys))
    objective(objective.low)
"""
OWN = [*TINY, "method=custom", "method._target_=echo.select"]


@pytest.fixture
def echo(tmp_path, monkeypatch, forget):
    """A method that reports its arguments in the trial's notes."""
    (tmp_path / "echo.py").write_text(OWN_METHOD)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda *words: [result.trial.notes[0] for result in results_of(plan_of(*OWN, *words))]


@pytest.fixture
def printed(capsys, tmp_path, monkeypatch):
    def run(*words):
        monkeypatch.chdir(tmp_path)
        assert main(words) == 0 and not list(tmp_path.iterdir())
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("flags", [["--cfg", "job", "--resolve"], ["--resolve"], ["-c", "job"]])
def test_the_jobs_config_is_printed_resolved(flags, printed):
    config = yaml.safe_load(printed(*flags, "noise=LN"))
    assert config["model"]["loss"] == "l1" and "hydra" not in config


@pytest.mark.parametrize("resolve", [[], ["--resolve"]])
def test_hydras_own_config_is_printed_alone_or_with_the_jobs(resolve, printed):
    both = list(yaml.safe_load_all(printed("--cfg", "all", *resolve, "-m", "noise=LN,UN")))
    assert [config["hydra"]["runtime"]["choices"]["noise"] for config in both] == ["LN", "UN"]
    assert [config["model"]["loss"] for config in both] == ["l1", "linf"]
    assert list(yaml.safe_load(printed("--cfg", "hydra", *resolve))) == ["hydra"]


@pytest.mark.parametrize(
    ("topic", "said"),
    [
        ([], ["Installed Hydra Plugins", "noise: LN", "tracking_uri: postgresql://me:***@db/x"]),
        (["defaults"], ["Defaults List", "noise/LN"]),
        (["defaults-tree"], ["Defaults Tree", "noise: LN"]),
        (["searchpath"], ["Config search path", "/conf"]),
    ],
)
def test_info_says_where_the_config_comes_from(topic, said, printed):
    text = printed("--info", *topic, "noise=LN", "mlflow.tracking_uri=postgresql://me:a/b@db/x")
    assert all(words in text for words in said) and "a/b" not in text


def test_a_top_file_of_ones_own_builds_on_ours(tmp_path):
    files = {
        "study": "defaults: [config, {override noise: LN}, _self_]\nrepeats: 2",
        "bare": "repeats: 2",
        "refused": "defaults: [config, _self_]\nhydra: {job: {chdir: true}}",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    for name in ("study", "study.yaml"):
        plan = plan_of(*TINY, "method=grid", config_dir=tmp_path, config_name=name)
        assert [(job.labels["loss"], seed) for job, seed in plan] == [("l1", 0), ("l1", 1)]
    for name, said in {"bare": r"defaults: \[config", "refused": "hydra.job.chdir"}.items():
        with pytest.raises(SweepError, match=said):
            plan_of(config_dir=tmp_path, config_name=name)
    (tmp_path / "config.yaml").write_text("of_another_program: 1")
    assert len(plan_of(*TINY, "method=grid", config_dir=tmp_path)) == 5


def test_a_glob_takes_ones_own_files_too_and_says_what_it_leaves_out(tmp_path):
    (tmp_path / "noise").mkdir()
    (tmp_path / "noise" / "mine.yaml").write_text("name: GN\nloss: l1")
    configs = printed_configs("-m", "noise=glob(*,exclude=U*)", config_dir=tmp_path)
    assert [config["model"]["loss"] for config in configs] == ["l2", "l1", "l1"]
    plan = plan_of("-m", *TINY, "method=glob(*)")
    assert sorted(job.labels["method"] for job in plan.jobs) == sorted(METHODS.keys() - {"pgm_bda"})
    assert ["custom" in plan.notes[0], "pgm_bda" in plan.notes[1]] == [True, True]
    plan = plan_of("-m", *TINY, "method=grid", "penalty=glob(*)")
    assert [job.labels["penalty"] for job in plan.jobs] == ["elastic_net", "lasso", "weighted_l1"]
    assert "penalty=sparse_group is left out of the glob (" in plan.notes[-1]


@pytest.mark.parametrize(
    ("words", "tol", "rule"),
    [
        ("solver={tol:0.01} solver={rule:one_se}", 0.01, "one_se"),
        ("solver.tol=0.1 solver={tol:0.2,rule:one_se} solver.tol=0.3", 0.3, "one_se"),
        ("solver={tol:0.2} solver.tol=0.1 solver={tol:0.3}", 0.3, "min"),
        ("experiment=own solver={rule:one_se}", 0.01, "one_se"),
    ],
)
def test_overrides_of_one_section_add_up_in_their_order(words, tol, rule, tmp_path):
    (tmp_path / "experiment").mkdir()
    text = "# @package _global_\nexperiment: {cases: [['solver={tol:0.01}']]}"
    (tmp_path / "experiment" / "own.yaml").write_text(text)
    (config,) = printed_configs(*words.split(), config_dir=tmp_path)
    assert (config["solver"]["tol"], config["solver"]["rule"]) == (tol, rule)


def test_the_seed_is_filled_in_for_each_trial_wherever_it_stands(echo):
    words = ["+method.state=${seed}", "+method.files=['run ${method.state}.csv',a]"]
    words += [r"+method.text='\${seed}'"]
    assert echo(*words, "seed=3", "repeats=2") == [
        repr({"state": seed, "files": [f"run {seed}.csv", "a"], "text": "${seed}"})
        for seed in (3, 4)
    ]
    (one,), (other,) = (plan_of(*OWN, *words, f"seed={first}").jobs for first in (0, 3))
    assert one.key == other.key


@pytest.mark.parametrize(
    "listed",
    [
        "cases: [['problem.n_features=${seed}']]",
        "datasets: {a: {problem: synthetic, n_features: '${seed}'}}",
    ],
)
def test_an_experiments_file_may_hold_the_seed(listed, tmp_path):
    (tmp_path / "experiment").mkdir()
    text = f"# @package _global_\nseed: 7\nrepeats: 2\nexperiment: {{{listed}}}"
    (tmp_path / "experiment" / "own.yaml").write_text(text)
    plan = plan_of("experiment=own", "model=elastic_net", "method=admm_bda", config_dir=tmp_path)
    assert [len(result.detail.coef) for result in results_of(plan)] == [7, 8]


def test_a_problems_key_may_hold_the_seed_too():
    words = ["problem.n_features=${seed}", "problem.n_nonzero=2", "seed=7", "repeats=2"]
    results = results_of(plan_of(*words, "model=elastic_net", "method=admm_bda"))
    assert [len(result.detail.coef) for result in results] == [7, 8]
    assert results[0].trial.case.endswith(", n_features=${seed}")


def test_a_nested_target_is_made_for_each_trial_only_if_asked(echo):
    nested = "+method.steps=[{_target_:builtins.complex,real:${seed},imag:{_target_:builtins.int}}]"
    assert echo(nested, "+method._recursive_=true", "repeats=2") == [
        "{'steps': [0j]}",
        "{'steps': [(1+0j)]}",
    ]
    assert "{'_target_': 'builtins.complex', 'real': 0" in echo(nested, "repeats=1")[0]
    with pytest.raises(SweepError, match="absent"):
        echo("+method.a={_target_:absent.Thing}", "+method._recursive_=true")


def test_a_nested_targets_module_counts_as_the_jobs_code(echo, parts, forget):
    words = [*OWN, "+method.all=[{_target_:parts.Power,power:3}]", "+method._recursive_=true"]
    before = plan_of(*words).jobs[0].key
    parts.write_text(parts.read_text(encoding="utf-8") + "\nEDITED = True\n", encoding="utf-8")
    forget()
    assert plan_of(*words).jobs[0].key != before
