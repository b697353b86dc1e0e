"""A new process's time to its first fit: with nothing compiled, and after that."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

from benchmarks.harness import table

FIT = """
import time
from admmbda import BilevelRegressor
from admmbda.datasets.synthetic import synthetic
data = synthetic(0)
BilevelRegressor().fit(data.X_train, data.y_train)
print(time.time())
"""


def run(seeds: int) -> None:
    with tempfile.TemporaryDirectory() as cache:

        def process() -> float:
            environment, start = os.environ | {"NUMBA_CACHE_DIR": cache}, time.time()
            end = subprocess.check_output([sys.executable, "-c", FIT], env=environment)
            return float(end) - start

        first, later = process(), median(process() for _ in range(5))
    rows = [("The first, which compiles", f"{first:.1f}"), ("A later one", f"{later:.1f}")]
    table(("Process", "Seconds from its start to the end of a five-fold fit"), rows)
