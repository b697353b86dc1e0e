from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from admmbda.cli import main


@pytest.fixture
def houses():
    """price = 100 area + 9000 rooms + 30000 [city is Oslo] + 5000, and a little noise."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "living area": rng.uniform(800, 3000, 60).round(1),
            "rooms": rng.integers(1, 7, 60),
            "Größe": rng.normal(size=60).round(3),
            "city": rng.choice(["Köln", "New York", "Oslo"], 60),
        }
    )
    signal = 100 * frame["living area"] + 9000 * frame["rooms"] + 30000 * (frame["city"] == "Oslo")
    return frame.assign(price=(signal + 5000 + 50 * rng.normal(size=60)).round(2))


@pytest.fixture
def save(tmp_path):
    """Writes a data frame as CSV, or text or bytes as they are, and returns the path."""

    def save(content, name="data.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def run(capsys):
    """Runs the command in this process."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def public_data():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder
