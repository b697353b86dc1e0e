"""A slice of the survey, from the seeds that set no constant: every loss and every penalty."""

import numpy as np
import pytest

from benchmarks import survey
from benchmarks.survey.measure import fit, measure
from benchmarks.survey.variants import draw


@pytest.mark.slow
def test_a_slice_of_the_survey_finds_no_fault(capsys):
    outcomes = [measure(survey.PUBLISHED + seed) for seed in range(0, survey.CYCLE, 2)]
    few = [found.validation for found in outcomes if found.traits["penalty"] in survey.FEW]
    many = [found.test for found in outcomes if found.traits["penalty"] not in survey.FEW]
    assert np.median(few) <= 1.01 and np.quantile(few, 0.9) <= 1.05
    assert np.mean(many) <= 1.02
    for found in outcomes:
        excused = found.traits["signal"] == "noiseless" or found.traits["columns"] == "badly scaled"
        assert all(w.startswith("DataWarning") and excused for w in found.warnings), found
    survey.report(outcomes)
    printed = capsys.readouterr().out
    assert f"| all | {len(few)} | {np.median(few):.3f}, " in printed and "| loss: linf |" in printed


@pytest.mark.slow
def test_a_slice_of_its_hazards_and_other_models_finds_none_either():
    starts = survey.HAZARDOUS, survey.OTHER_MODELS
    outcomes = [
        measure(start + survey.PUBLISHED + seed)
        for start in starts
        for seed in (0, 9, 14, 23, 27, 42)
    ]
    assert np.median([found.validation for found in outcomes]) <= 1.01
    assert np.nanmedian([found.test for found in outcomes]) <= 1.02
    assert all(w.startswith("DataWarning") for found in outcomes for w in found.warnings)


@pytest.mark.parametrize("seed", [4_998_222, 4_998_008], ids=["pivots", "Newton steps"])
def test_free_columns_that_sum_to_the_intercept_do_not_run_away(seed):
    case = draw(seed)  # a norm loss, with an unpenalised indicator for every site
    model, _, said = fit(case, case.traits["penalty"])
    assert model.converged_ and abs(model.coef_).max() < 10 and not said
    assert model.score(case.X_test, case.y_test) > 0
