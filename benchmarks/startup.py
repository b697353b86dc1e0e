"""A new process's time to its first fit: with nothing compiled, and after that."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import table, timed

FIT = """
from admmbda import BilevelRegressor
from admmbda.datasets.synthetic import synthetic
data = synthetic(0)
BilevelRegressor().fit(data.X_train, data.y_train)
"""


def run(seeds: int) -> None:
    with tempfile.TemporaryDirectory() as cache:

        def process() -> None:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", FIT], env=environment, check=True)

        first, later = timed(process)[0], timed(process, 5)[0]
    rows = [("The first, which compiles", f"{first:.1f}"), ("A later one", f"{later:.1f}")]
    table(("Process", "Seconds from its start to the end of a five-fold fit"), rows)
