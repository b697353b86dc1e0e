"""The command line and conf/: what is accepted, and how the rest is refused."""

import re
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from admmbda.methods import METHODS
from runners import CONF
from runners.config.overrides import quote
from runners.config.trees import flatten
from runners.errors import SweepError
from runners.sweep import main
from tests.runner.support import ROOT, TINY, plan_of, printed_configs

CHOICES = [
    f"{file.parent.name}={file.stem}"
    for file in sorted(CONF.glob("*/*.yaml"))
    if file.stem not in ("custom", "file", "npz", "real")
]


def methods_of(plan):
    return [job.labels["method"] for job in plan.jobs]


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.slow
def test_every_config_gives_a_plan(choice):
    needs = {"method=pgm_bda": ["model=elastic_net"], "penalty=sparse_group": ["problem=grouped"]}
    needs |= {"penalty=source_elastic_net": ["problem=sources"]}
    needs |= {"model=logistic": ["problem=classes"], "model=poisson": ["problem=counts"]}
    needs |= {"problem=exposures": ["model=poisson"]}
    for problem, model in (
        ("multiclass", "multinomial"),
        ("survival", "cox"),
        ("targets", "multitask"),
    ):
        needs |= {
            f"problem={problem}": [f"model={model}"],
            f"model={model}": [f"problem={problem}"],
        }
    plan = plan_of(choice, *needs.get(choice, []))
    group, name = choice.split("=")
    if group == "experiment":
        assert plan.experiment.name == name and plan.experiment.title
    elif name != "all":
        assert {job.labels[group] for job in plan.jobs} == {name}


def test_every_method_has_a_config():
    assert {f"method={name}" for name in METHODS} <= set(CHOICES)


def test_all_leaves_out_what_does_not_apply():
    usual = [name for name in METHODS if name not in ("nelder_mead", "lbfgs")]
    assert methods_of(plan_of(*TINY, "model=elastic_net")) == usual
    assert methods_of(plan_of(*TINY)) == [name for name in usual if name != "pgm_bda"]


def test_the_loss_follows_the_noise():
    plan = plan_of("-m", *TINY, "noise=LN,GN,UN", "model=generalized,elastic_net", "method=grid")
    assert {(job.labels["noise"], job.labels["loss"]) for job in plan.jobs} == {
        *[("LN", "l1"), ("GN", "l2"), ("UN", "linf")],
        *[(noise, "squared") for noise in ("LN", "GN", "UN")],
    }


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("repeat=3", "repeat is not a key; did you mean repeats?"),
        ("+repeat=3", "repeat is not a key"),
        ("+ray.adress=a", "ray.adress"),
        ("n_features=3", "did you mean problem.n_features?"),
        ("problem.path=a.csv", "problem.path is not a key"),
        ("method.points=3", "did you mean methods.grid.points?"),
        ("+method.points=3", "methods.METHOD.points"),
        ("method=grid +method.trials=3", "trials"),
        ("+model.delta=3", "model.delta"),
        ("+problem.rows=3", "rows"),
        ("noise=XN", "noise=XN is not known; choose from GN, LN, UN"),
        ("experiment=table9", "table1, table2"),
        ("noise=LN,GN", "add -m"),
        ("noise", "KEY=VALUE"),
        ("repeats=many", "repeats=many: Value 'many'"),
        ("repeats=0", "repeats must be 1 or more"),
        ("repeats=1000000000", "at most 1,000,000"),
        ("seed=-1", "seed must be from 0"),
        ("time_limit=0", "time_limit must be positive"),
        ("ray.address=ray://127.0.0.1:10001", "must be the head's HOST:PORT"),
        ("ray.address=auto ray.num_cpus=2", "ray.num_cpus is for a local Ray"),
        ("out=", "out is empty"),
        ("-m time_limit=1,2", "time_limit holds for the whole sweep"),
        ("-m seed=interval(0,1)", "list the values"),
        ("method=pgm_bda", "pgm_bda needs a smooth loss"),
        ("-m method=grid,pgm_bda noise=LN", "pgm_bda needs a smooth loss"),
        ("method=grid method.points=0", "points"),
        ("problem.n_test=0", "n_test must be 1 or more"),
        ("problem.n_nonzero=501", "n_nonzero=501"),
        ("solver.tol=-1", "tol"),
        ("model.loss=l3", "l3"),
        ("penalty=sparse_group", "set penalty.n_groups"),
        ("penalty=sparse_group penalty.n_groups=501", "from 1 to 500"),
        ("problem=file", "problem.path is needed"),
        ("problem=file problem.path=absent.csv", "absent.csv"),
        ("problem=file problem.path=a.csv problem.missing=guess", "problem.missing must be"),
        ("penalty=custom", "penalty._target_ is needed"),
        ("penalty._target_=absent.Mine", "No module named 'absent'"),
        ("penalty._target_=builtins.object", "must give a Penalty"),
        ("problem=custom problem._target_=a.b problem.n=1", "+problem.n=VALUE"),
        ("noise=[LN,GN]", "write -m noise=A,B"),
        ("-m noise=[LN],GN", "noise takes one name"),
        *((f"~{key}", f"{key} cannot be removed") for key in ("repeats", "solver", "experiment")),
        ("~model.loss", "model.loss is needed"),
        ("-m seed=range(3,3)", "range(3,3) has no values"),
        ("hydra/launcher=joblib", "hydra/launcher is not supported"),
        ("hydra.run.dir=here", "hydra.run.dir is not supported"),
        ("cv=1", "cv must be 2 or more"),
        ("cv=500", "cv asks for 500 folds"),
        ("mlflow.per=seed", "trial or job"),
        ("ray.max_cpus=4", "is for a cluster"),
        ("method=optuna method.sampler=best", "tpe, cmaes, gp, qmc"),
        ("+methods.mine.points=3", "methods.mine.points is not a key"),
        ("+experiment.datasets.a=3", "must hold keys"),
        ("budget.evaluations=0", "budget.evaluations must be positive"),
        ("budget.seconds=nan", "budget.seconds must be positive"),
        ("method=grid reference=tpe", "reference=tpe must be one of grid"),
        ("display_names.tpe=grid", "gives two the same name"),
        ("method=walk", "method=walk is not known; choose from admm_bda"),
        ("experiment=real", "experiment.folder=data/real is not a folder"),
        ("experiment.folder=data", "is for the files of experiment.datasets"),
        ("+experiment.datasets.a={path:'*.csv'}", "no file matches *.csv"),
        ("out=${hydra:runtime.output_dir}", "has no value in a sweep"),
        ("--config-name absent", "absent is not found; --config-dir names its folder"),
        ("-m repeats=glob(*)", "glob is for groups"),
        ("-m noise=glob(X*)", "has no values"),
        ("noise=glob(*)", "add -m"),
        ("-m method=glob(pgm*)", "pgm_bda needs a smooth loss"),
        ("-m penalty=glob(cus*)", "penalty._target_ is needed"),
        *((f"shard={text}", "shard must be I/N") for text in ("4/4", "1", "-1/4", "0/0", "a/b")),
        ("shard=0/2 out=a/${now:%S}", "out cannot hold ${now:"),
        ("-m noise=glob(*) solver.tol=-1", "tol"),
        ("shard=0/2 fresh=true", "give the shards a new out"),
        ("ray.trial_cpus=0", "ray.trial_cpus must be positive"),
        ("ray.trial_cpus=3 ray.num_cpus=2", "more than ray.num_cpus=2 allows"),
        *((f"ray.trial_memory={size}", "such as 500MB") for size in ("4", "4GBs", "lots", "-1GB")),
        ("problem=file problem.path=a.csv problem.degree=${seed}", "-m seed=0,1,2 repeats=1"),
        ("--config-dir absent", "absent is not a folder"),
    ],
)
def test_a_mistake_is_refused_in_one_line_before_any_work(
    words, said, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    assert not list(tmp_path.iterdir())


def test_an_experiment_spans_its_cases_and_the_command_line_wins():
    plan = plan_of("experiment=table2", *TINY)
    assert list(dict.fromkeys(job.labels["noise"] for job in plan.jobs)) == ["LN", "GN", "UN"]
    assert len(plan) == 20 * len(plan.jobs) and plan.experiment.paper
    plan = plan_of("+experiment=table2", "noise=UN", "method=grid", "repeats=2", *TINY)
    assert [(job.labels["loss"], seed) for job, seed in plan] == [("linf", 0), ("linf", 1)]


@pytest.mark.slow
@pytest.mark.parametrize("value", ["~{}", "{}=null", "{}=[1]", "{}={{a:1}}", "{}=3"])
@pytest.mark.parametrize(
    "key",
    ["problem", "noise.name", "penalty._target_", "method.name", "methods", "methods.grid", "ray",
     "solver", "solver.criterion", "experiment.cases", "experiment.methods", "problem._target_",
     "methods.lbfgs", "display_names"],
)  # fmt: skip
def test_no_shape_of_value_gives_a_traceback(key, value):
    with suppress(SweepError):
        assert plan_of(*TINY, value.format(key)).jobs


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("method=grid methods.tpe.trials=3", "methods.tpe.trials has no effect"),
        ("method=grid method.points=3 methods.grid.points=4", "method.points takes its place"),
        ("problem=counts model=poisson noise=LN", "noise has no effect"),
        ("-m problem=bodyfat model=elastic_net noise=LN,GN", "the same data on one seed"),
        ("display_names.gird=Grid", "gird is no method or data set"),
        ("experiment.versus=problem.width", "problem.width is not a key of any case"),
        ("debug=true ray.num_cpus=1", "ray.num_cpus has no effect: debug=true"),
        ("debug=true ray.address=nonsense time_limit=3", "time_limit has no effect: debug=true"),
        ("solver.tol=0.1 solver.tol=0.2", "solver.tol=0.1 has no effect: solver.tol=0.2 comes"),
        ("-m seed=0,1,2 method=grid", "This runs 7 seeds, not 3"),
        ("-m seed=0,1,2 repeats=1 method=grid solver.tol=0.1 solver.tol=0.1", None),
        ("-m method=grid,tpe methods.tpe.trials=3 noise=LN,GN model=elastic_net", None),
    ],
)
def test_a_key_that_changes_nothing_is_pointed_out(words, said):
    notes = plan_of(*words.split()).notes
    assert said in " ".join(notes) if said else not notes


def experiment(folder, text):
    (folder / "experiment").mkdir(exist_ok=True)
    (folder / "experiment" / "own.yaml").write_text(f"# @package _global_\n{text}", "utf-8")
    return partial(plan_of, "experiment=own", "method=grid", config_dir=folder)


def test_hydras_sweeper_parameters_are_honoured_and_the_command_line_wins(tmp_path):
    params = "{noise: 'LN,GN,UN', problem.n_features: 'range(10,30,10)', problem: {n_val: 9}}"
    plan = experiment(tmp_path, f"hydra: {{mode: MULTIRUN, sweeper: {{params: {params}}}}}")
    found = [(job.labels["noise"], job.config.case.problem.arguments) for job in plan().jobs]
    assert [(noise, keys["n_features"], keys["n_val"]) for noise, keys in found] == [
        (noise, n, 9) for noise in ("LN", "GN", "UN") for n in (10, 20)
    ]
    assert len(plan("-m").jobs) == 6 and len(plan("noise=LN").jobs) == 2


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("hydra: {sweep: {dir: here}}", "hydra.sweep.dir"),
        ("hydra: {job: {chdir: true}}", "hydra.job.chdir"),
        ("defaults: [{override /hydra/launcher: joblib}]", "hydra/launcher"),
    ],
)
def test_hydras_other_keys_are_refused_by_name(text, key, tmp_path):
    plan = experiment(tmp_path, text)
    with pytest.raises(SweepError, match=f"{key} is not supported"):
        plan()
    with pytest.raises(SweepError, match=f"{key} is not supported"):
        plan_of("experiment=own", **plan.keywords)  # with no other override


def test_a_case_takes_paths_letter_for_letter_and_keys_that_only_it_has(tmp_path):
    rows = "".join(f"{i % 7},{i * i % 11}\n" for i in range(30))
    (path := tmp_path / "mes données (1).csv").write_text(f"a,Größe m²\n{rows},1", "utf-8")
    case = ["problem=file", f"problem.path={path}", "problem.target=Größe m²"]
    (job,) = experiment(tmp_path, f"experiment: {{cases: [{case}]}}")("problem.missing=fill").jobs
    assert job.labels["case"].startswith("mes données (1).csv")


@pytest.mark.parametrize("typed", [False, True])
def test_the_time_is_one_for_all_jobs_and_hydras_keys_can_be_read(typed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = "${hydra:runtime.cwd}/runs/${now:%S-%f}"
    plan = experiment(tmp_path, f"out: {'other' if typed else out}")
    found = plan("-m", "noise=LN,GN", *TINY, *[f"out={out}"] * typed).out
    assert re.fullmatch(re.escape(str(tmp_path)) + r"/runs/\d+-\d+", str(found))


def test_jobs_share_the_reading_of_files_and_nothing_else(monkeypatch):
    load, read = OmegaConf.load, []
    monkeypatch.setattr(OmegaConf, "load", lambda file: read.append(file.name) or load(file))
    words = ["experiment=table1", "noise=LN,GN", "method=grid,tpe", "+problem.name=a", "seed=1,2"]
    configs = printed_configs("-m", *words)
    assert len(read) == len(set(read)) and len(configs) == 8
    assert configs[-1:] == printed_configs(*(re.sub(r"=.*,", "=", word) for word in words))


def test_experiments_can_be_swept_together():
    plan = plan_of("-m", "experiment=table1,table2", "method=grid", *TINY)
    assert [job.labels["loss"] for job in plan.jobs] == ["squared", "l1", "l2", "linf"]
    assert {row["case"]["loss"] for row in plan.experiment.paper} == {"squared", "l1", "l2", "linf"}


def test_whatever_is_swept_shows_in_the_labels():
    plan = plan_of(
        *("-m", "problem.n_features=20,30", "solver.tol=1e-4,1e-5"),
        *("method=grid,random", "methods.grid.points=3,4"),
    )
    labels = [
        (job.labels["case"], job.labels["method"], job.labels["variant"]) for job in plan.jobs
    ]
    assert len(set(labels)) == len(labels) == 4 * 3  # random runs once for both numbers of points
    assert labels[0] == (
        "synthetic, GN, l2, elastic_net, n_features=20, tol=0.0001",
        "grid",
        "points=3",
    )


def test_swept_seeds_are_one_job():
    plan = plan_of("-m", "seed=3,4,9", "repeats=2", "method=grid", *TINY)
    assert [seed for _, seed in plan] == [3, 4, 5, 9, 10]


def test_a_method_has_the_same_settings_by_either_key():
    one = plan_of("method=grid", "method.points=3", *TINY).jobs[0]
    assert one.key in [job.key for job in plan_of("methods.grid.points=3", *TINY).jobs]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*"aé ,()[]{}'\"\\=:$#1.", "${", "${seed}", "1e3", "true"]), min_size=1
    )
)
def test_names_are_taken_letter_for_letter(pieces):
    text = "".join(pieces)
    value = quote(text) if text[0] in "'\"" else text
    (config,) = printed_configs("problem=file", f"problem.path={value}", f"problem.target={value}")
    assert config["problem"]["path"] == config["problem"]["target"] == text


def test_the_manual_names_every_key():
    words = set(re.findall(r"[\w.]+", (ROOT / "docs" / "sweep.md").read_text(encoding="utf-8")))
    for problem in ("synthetic", "grouped", "sources", "classes", "counts", "bodyfat"):
        (config,) = printed_configs(f"problem={problem}")
        for key in flatten(config):
            assert key.endswith(".name") or {key, key.rpartition(".")[2]} & words, key
