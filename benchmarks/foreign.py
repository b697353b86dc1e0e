"""Peers that run in a process of their own: R's glmnet and conquer, and adelie on NumPy 1.

Each gets the rows through files, and times itself, so that neither its start nor the files count.
"""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix

_R = """
suppressMessages({{library(Matrix); library({name}); library(survival)}})
read <- function(file) readBin(file, "double", file.size(file) / 8)
jobs <- file("stdin", "r")
while (length(folder <- readLines(jobs, 1))) {{
  setwd(folder); shape <- read("shape"); set.seed(0); folds <- read("folds") + 1
  X <- if (file.exists("X")) matrix(read("X"), shape[1]) else
    sparseMatrix(read("rows"), p=read("starts"), x=read("values"), dims=shape, index1=FALSE)
  y <- drop(matrix(read("y"), shape[1])); start <- Sys.time()
  model <- suppressWarnings({call}); seconds <- as.numeric(Sys.time() - start, units="secs")
  model <- unlist(lapply(if (is.list(model)) model else list(model), as.numeric), use.names=FALSE)
  writeBin(c(seconds, model), "result"); setwd(".."); cat("done\\n")
}}
"""
_ADELIE = """
import os, sys, time, warnings, numpy as np, adelie as ad
warnings.simplefilter("ignore")
for folder in sys.stdin:
    os.chdir(folder.strip()); np.random.seed(0)
    m, n = np.fromfile("shape").astype(int); y = np.fromfile("y")
    X = np.fromfile("X").reshape((m, n), order="F")
    options = dict(groups=np.arange(0, n, {size}), progress_bar=False)
    start = time.perf_counter()
    ratio = 1e-2 if n > m else 1e-3
    glm = ad.glm.{family}(y)
    found = ad.cv_grpnet(X, glm, n_folds=5, lmda_path_size=50, min_ratio=ratio, **options)
    state = found.fit(X, glm, **options)
    seconds = time.perf_counter() - start
    np.r_[seconds, state.intercepts[-1], state.betas[-1].toarray().ravel()].tofile("result")
    os.chdir(".."); print("done", flush=True)
"""


@dataclass(frozen=True)
class Peer:
    name: str
    script: str

    def __call__(self, X: Matrix, y: Floats, folds: np.ndarray) -> tuple[float, Floats, Any]:
        """The seconds, coefficients and intercept; with several outputs, a column for each.

        `folds` numbers each row's fold from 0.
        """
        files = {"shape": X.shape, "y": y.T, "folds": folds}
        if sparse.issparse(X):
            X = X.tocsc()
            files |= {"rows": X.indices, "starts": X.indptr, "values": X.data}
        else:
            files["X"] = X.T
        with tempfile.TemporaryDirectory() as folder:
            for file, array in files.items():
                np.ascontiguousarray(array, dtype=float).tofile(Path(folder, file))
            process = _process(self)
            print(folder, file=process.stdin, flush=True)
            if "done\n" not in process.stdout:
                raise RuntimeError(f"{self.name} failed")
            result = np.fromfile(Path(folder, "result"))
        seconds, model, n = float(result[0]), result[1:], X.shape[1]
        if len(model) == n:
            return seconds, model, 0.0
        model = model if len(model) == n + 1 else model.reshape(-1, n + 1).T
        return seconds, model[1:], model[0]


@cache
def _process(peer: Peer) -> Any:
    """It serves one folder after another, and ends with this process, which closes its input."""
    with tempfile.NamedTemporaryFile("w", delete=False) as script:
        script.write(peer.script)
    atexit.register(os.remove, script.name)
    command = [_interpreter(peer.name), script.name]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def glmnet(family: str = "gaussian") -> Peer:
    """For "cox", y has the columns time and event. glmnet refuses a time of zero, so all move."""
    target = "Surv(y[, 1] + 1, y[, 2])" if family == "cox" else "y"
    fit = f'cv.glmnet(X, {target}, family="{family}", foldid=folds, standardize=FALSE)'
    return Peer("glmnet", _R.format(name="glmnet", call=f'coef({fit}, s="lambda.min")'))


def conquer(level: float = 0.5) -> Peer:
    fit = f"conquer.cv.reg(X, y, tau={level}, kfolds=5, numLambda=20)"
    return Peer("conquer", _R.format(name="conquer", call=f"{fit}$coeff.min"))


def adelie(group_size: int = 1, family: str = "gaussian") -> Peer:
    """It deals folds of its own, and takes dense columns only."""
    return Peer("adelie", _ADELIE.format(size=group_size, family=family))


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
