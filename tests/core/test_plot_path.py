"""`plot_path` draws real solutions, and passes through the fitted model."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import ElasticNet

from admmbda import BilevelRegressor, SparseGroup
from admmbda.estimator.path import trace_path
from admmbda.plots import plot_path
from tests.core.outputs import MODELS, drawn, estimator_of, offsets
from tests.core.reference import regression

pytestmark = pytest.mark.filterwarnings("error")


def test_the_lines_are_scikit_learns_solutions_and_the_largest_are_named():
    X, y = regression(0, 80, 12, noise=1.0)
    frame = pd.DataFrame(X, columns=["$a$", "_b", *"cdefghijkl"])
    model = BilevelRegressor().fit(frame, y)
    ax = plot_path(model, frame, y, Figure().subplots(), top=2)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$a$", "_b", "chosen λ₁"]
    first, _, mark = ax.get_legend().legend_handles
    (line,) = (line for line in ax.lines if line.get_color() == first.get_color())
    assert line.get_ydata()[0] == 0 and mark.get_linestyle() == ":"
    assert ax.lines[-2].get_xdata()[0] == pytest.approx(model.lambda_[0])
    for l1, drawn_coef in line.get_xydata()[3::9]:
        total = l1 + model.lambda_[1]
        theirs = ElasticNet(alpha=total / 80, l1_ratio=l1 / total, tol=1e-12).fit(X, y)
        assert drawn_coef == pytest.approx(theirs.coef_[0], abs=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "options", [{"clip": 0.05, "standardize": True}, {"adaptive": True}], ids=str
)
def test_every_models_path_passes_through_its_fit(model, options):
    (X, y), keys = (
        drawn(model, 0, 90, 8),
        {"offset": offsets(model, 90), "sample_weight": np.arange(90) % 3},
    )
    fitted = estimator_of(model, tol=1e-10, **options).fit(X, y, **keys)
    path = trace_path(fitted, X, y, **keys)
    np.testing.assert_allclose(path.coefs[path.chosen], np.atleast_2d(fitted.coef_).T, atol=1e-4)
    assert not path.coefs[0].any()
    assert len(plot_path(fitted, X, y, Figure().subplots(), **keys).get_legend().get_texts()) > 1


def test_groups_and_wrong_arguments():
    X, y = regression(0, 80, 12)
    model = BilevelRegressor(penalty=SparseGroup(np.arange(12) // 3)).fit(X, y)
    path = trace_path(model, X, y)
    assert not path.coefs[0].any() and path.coefs[1].any()
    with pytest.raises(TypeError, match="no argument 'weights'"):
        plot_path(model, X, y, weights=y)
    with pytest.raises(ValueError, match="not the rows and settings that it was fitted with"):
        plot_path(model, X, -y)
