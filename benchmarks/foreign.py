"""Peers that run in a process of their own: R's glmnet and conquer, and adelie on NumPy 1.

Each gets the rows through files, and times itself, so that neither its start nor the files count.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from admmbda.arrays import Floats, Table

_READ_R = """
setwd(commandArgs(TRUE)[1]); shape <- scan("shape", quiet=TRUE); set.seed(0)
X <- matrix(readBin("X", "double", prod(shape)), shape[1]); y <- readBin("y", "double", shape[1])
folds <- readBin("folds", "double", shape[1]) + 1
suppressMessages(library({name})); start <- Sys.time()
model <- as.numeric({call})
writeBin(c(as.numeric(Sys.time() - start, units="secs"), model), "result")
"""
_ADELIE = """
import os, sys, time, warnings, numpy as np, adelie as ad
warnings.simplefilter("ignore"); os.chdir(sys.argv[1]); np.random.seed(0)
m, n = np.loadtxt("shape", int); y = np.fromfile("y")
X = np.fromfile("X").reshape((m, n), order="F")
options = dict(groups=np.arange(0, n, {size}), progress_bar=False)
start = time.perf_counter()
ratio = 1e-2 if n > m else 1e-3
glm = ad.glm.gaussian(y)
found = ad.cv_grpnet(X, glm, n_folds=5, lmda_path_size=50, min_ratio=ratio, **options)
state = found.fit(X, glm, **options)
seconds = time.perf_counter() - start
np.r_[seconds, state.intercepts[-1], state.betas[-1].toarray().ravel()].tofile("result")
"""


@dataclass(frozen=True)
class Peer:
    name: str
    script: str

    def __call__(self, X: Table, y: Floats, folds: np.ndarray) -> tuple[float, Floats, float]:
        """The seconds, coefficients and intercept. `folds` numbers each row's fold from 0."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savetxt(folder / "shape", X.shape, fmt="%d")
            for file, array in (("X", X.T), ("y", y), ("folds", folds)):
                np.ascontiguousarray(array, dtype=float).tofile(folder / file)
            (folder / "script").write_text(self.script)
            command = [_interpreter(self.name), str(folder / "script"), name]
            subprocess.run(command, check=True, capture_output=True)
            result = np.fromfile(folder / "result")
        return float(result[0]), result[2:], float(result[1])


def glmnet(family: str = "gaussian") -> Peer:
    fit = f'cv.glmnet(X, y, family="{family}", foldid=folds, standardize=FALSE)'
    return Peer("glmnet", _READ_R.format(name="glmnet", call=f'coef({fit}, s="lambda.min")'))


def conquer(level: float = 0.5) -> Peer:
    fit = f"conquer.cv.reg(X, y, tau={level}, kfolds=5, numLambda=20)"
    return Peer("conquer", _READ_R.format(name="conquer", call=f"{fit}$coeff.min"))


def adelie(group_size: int = 1) -> Peer:
    return Peer("adelie", _ADELIE.format(size=group_size))


def _interpreter(name: str) -> str:
    return os.environ.get("ADELIE_PYTHON", sys.executable) if name == "adelie" else "Rscript"


@cache
def available(name: str) -> bool:
    """Whether the peer can be run; if not, says so once."""
    program = _interpreter(name)
    probe = ["-c", "import adelie"] if name == "adelie" else ["-e", f"library({name})"]
    found = (
        shutil.which(program)
        and not subprocess.run([program, *probe], capture_output=True).returncode
    )
    if not found:
        how = (
            "set ADELIE_PYTHON to a Python that has it"
            if name == "adelie"
            else "it is an R package"
        )
        print(f"({name} is not installed and is left out: {how})", flush=True)
    return bool(found)
