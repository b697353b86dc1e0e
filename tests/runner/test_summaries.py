"""The summary runs and the descriptions in MLflow, when a sweep is run again."""

from dataclasses import replace

import pytest

from runners.store.records import Experiment
from runners.tracking import Store
from tests.report.conftest import made_up_sweep
from tests.runner.support import connect, new_store, save_per_job

DESCRIPTION = "mlflow.note.content"
FACTORS = {"admm_bda": (1, 1), "grid": (30, 0.5), "tpe": (12, 2)}


@pytest.fixture(params=[Store.save, save_per_job])
def save(request, tmp_path):
    """Saves a sweep, and returns its summaries by their methods."""
    store = Store(f"sqlite:///{new_store(tmp_path)}", create=True)

    def save(sweep):
        request.param(store, sweep)
        runs = list(connect(tmp_path).runs(kind="job", sweep_id=sweep.id))
        assert len(runs) == len(sweep.configs)
        return {run.data.params["method"]: run for run in runs}

    return save


def test_summaries_follow_more_seeds_and_another_reference(save):
    runs = save(made_up_sweep(FACTORS, range(3)))
    assert runs["grid"].data.tags["verdict"] == "lowest error, but not clearly"
    runs = save(sweep := made_up_sweep(FACTORS, range(6)))
    verdicts = [runs[method].data.tags["verdict"] for method in FACTORS]
    assert verdicts == ["clearly fastest", "clearly lowest error", "–"]
    assert [runs[method].data.metrics["rank/test_err"] for method in FACTORS] == [2, 1, 3]
    assert runs["tpe"].data.metrics["trials"] == 6
    again = save(replace(sweep, experiment=Experiment(reference="grid")))
    assert [again[method].data.metrics["relative/test_err"] for method in FACTORS] == [2, 1, 4]
    assert again["tpe"].info.run_id == runs["tpe"].info.run_id


def test_cox_models_are_ranked_by_c_too(save):
    by_method = {"admm_bda": 0.7, "grid": 0.6, "tpe": 0.8}
    runs = save(made_up_sweep(FACTORS, change=lambda method, _: {"concordance": by_method[method]}))
    assert [runs[method].data.metrics["rank/concordance"] for method in FACTORS] == [2, 3, 1]


def test_methods_that_tie_for_the_lead_share_its_rank_and_say_so(save):
    runs = save(made_up_sweep({"admm_bda": (1, 1), "grid": (2, 1.001), "tpe": (3, 2)}))
    assert runs["grid"].data.metrics["rank/test_err"] == 1.5
    assert runs["grid"].data.tags["verdict"] == "lowest error, tied"


def test_a_method_with_a_failed_trial_is_ranked_last_and_says_so(save):
    runs = save(made_up_sweep(FACTORS, fails=lambda method, seed: (method, seed) == ("grid", 5)))
    grid = runs["grid"].data
    assert (grid.tags["verdict"], grid.metrics["rank/test_err"]) == ("1 of 6 trials failed", 3)
    assert grid.metrics["relative/test_err"] == 0.5  # on the seeds that both finished


def test_the_sweeps_description_has_the_headline_and_the_table_until_a_user_edits_it(
    save, tmp_path
):
    def sweep_run():
        return next(connect(tmp_path).runs(kind="sweep"))

    save(made_up_sweep(FACTORS, range(3)))
    save(made_up_sweep(FACTORS, range(6)))
    text = sweep_run().data.tags[DESCRIPTION]
    assert "admm_bda took 0.0350 s" in text and "over 6 seeds" in text and "1.05 ± 0.56" in text
    connect(tmp_path).client.set_tag(sweep_run().info.run_id, DESCRIPTION, "For the paper.")
    save(made_up_sweep(FACTORS, range(7)))
    assert sweep_run().data.tags[DESCRIPTION] == "For the paper."


def test_a_long_description_holds_whole_cases_and_says_how_many(save, tmp_path):
    save(made_up_sweep({"grid": (1, 1)}, [0], [f"case {number}" for number in range(20)]))
    text = next(connect(tmp_path).runs(kind="sweep")).data.tags[DESCRIPTION]
    assert len(text) <= 5000 and text.endswith("of 20 cases; the report has all.")
