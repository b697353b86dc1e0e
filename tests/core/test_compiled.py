"""Kernels are compiled once, wherever the package is installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import admmbda
from admmbda import BilevelRegressor, SparseGroup
from admmbda.compiled import KERNELS, warm_up
from tests.core.reference import LOSSES, regression

FIT = """
import sys
from admmbda import solve
print(solve([[1.0], [2.0]], [1.0, 2.0], 1.0).coef[0].round(9), sys.modules["admmbda"].__file__)
assert not {"ray", "mlflow", "hydra", "runners", "optuna", "hyperopt"} & set(sys.modules)
"""
TWO_MORE_KERNELS = """
from admmbda import BilevelRegressor, SparseGroup
solve([[1.0], [2.0]], [1.0, 2.0], [9.0, 9.0], penalty=SparseGroup([0]))
solve([[1.0], [2.0]], [1.0, 2.0], 1.0)
BilevelRegressor(clip=0.1, cv=2).fit([[1.0], [3.0], [2.0], [4.0]], [1.0, 2.0, 2.5, 1.0])
"""


def test_no_input_makes_a_kernel_compile_again():
    X, y = regression(0, 30, 12)
    X.flags.writeable = y.flags.writeable = False
    warm_up()
    for loss in LOSSES:
        BilevelRegressor(loss, cv=2, bounds=(0, 3)).fit(X[::-1, ::2], y[::-1])
        BilevelRegressor(loss, SparseGroup([0, 1] * 6), cv=2).fit(X.astype("f4"), y)
    assert [len(kernel.signatures) for kernel in KERNELS] == [1] * len(KERNELS)


@pytest.mark.slow
def test_processes_share_one_compilation_where_nothing_can_be_written(tmp_path):
    """A file in the place of each cache folder stops even root from creating it."""
    install = tmp_path / "site" / "admmbda"
    shutil.copytree(
        Path(admmbda.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [install, *(path for path in install.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    home = str(tmp_path / "home")
    env = os.environ | {
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "TMPDIR": str(tmp_path),
        "NUMBA_CACHE_DIR": "",
    }
    options = {"cwd": install.parent, "env": env, "text": True, "stdout": -1, "stderr": -1}
    together = [subprocess.Popen([sys.executable, "-c", FIT], **options) for _ in range(2)]
    outputs = [process.communicate() for process in together]
    later = subprocess.run([sys.executable, "-c", FIT], **options)
    assert [process.returncode for process in (*together, later)] == [0, 0, 0], outputs
    assert later.stdout.split() == ["0.8", str(install / "__init__.py")]
    assert any("compiling" in errors for _, errors in outputs) and not later.stderr
    compiled = [path.name for path in tmp_path.rglob("*.nbc")]
    assert len(compiled) == len(list(tmp_path.rglob("*.nbi"))), "a kernel was compiled twice"
    assert any("pivot_quadratic" in name for name in compiled)
    assert not any("piecewise" in name or "groups" in name for name in compiled)
    twice = FIT + TWO_MORE_KERNELS
    assert subprocess.run([sys.executable, "-c", twice], **options).stderr.count("compiling") == 2
