"""A model in format 2, and its predictions, as the release that wrote that format gave them."""

import io
import json
from pathlib import Path

import pandas as pd

from admmbda.cli import main

HERE = Path(__file__).parent


def test_a_model_of_format_2_predicts_as_it_did(capsys):
    """It has classes, dates, a suffix, and the word `a=0` for a missing value in any column."""
    model = HERE / "model_format_2.json"
    assert json.loads(model.read_bytes())["version"] == 2
    assert main(["predict", str(model), str(HERE / "table_format_2.csv")]) == 0
    now = pd.read_csv(io.StringIO(capsys.readouterr().out))
    pd.testing.assert_frame_equal(now, pd.read_csv(HERE / "predictions_format_2.csv"), rtol=1e-12)
