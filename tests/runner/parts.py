"""A user's own data sets, loss and penalty. Tests copy this file to where the sweep runs."""

import os
import signal
import socket
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from admmbda import Criterion, Loss, Penalty, ProxJacobian
from admmbda.datasets.synthetic import synthetic


def tiny(seed, noise, n_features=12):
    return synthetic(
        seed, noise, n_train=25, n_val=15, n_test=15, n_features=n_features, n_nonzero=2
    )


def weighted(seed, noise):
    parts = {"train": 25, "val": 15, "test": 15}
    return replace(
        tiny(seed, noise), **{f"weights_{k}": np.linspace(0, 2, m) for k, m in parts.items()}
    )


def spiked(seed, noise):
    data = tiny(seed, noise)
    data.X_val[0] = data.X_test[0] = 50.0
    return data


class Power(Criterion):
    def __init__(self, power):
        self.power = power

    def errors(self, y, predicted):
        return np.abs(predicted - y) ** self.power


def staged(seed, noise, stage):
    """Notes each trial in STAGE/calls, and does what the files in the folder `stage` ask of it."""
    stage = Path(stage)
    if "RAY_JOB_ID" in os.environ and "RAY_RAYLET_PID" in os.environ:  # in a worker
        with (stage / "calls").open("a") as calls:
            calls.write(f"{seed} {socket.gethostname()} {os.getpid()}\n")
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
        assert os.environ["NUMBA_NUM_THREADS"] == "1"
    deadline = time.monotonic() + 300
    while (stage / f"hold-{seed}").exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    if (stage / f"raise-{seed}").exists():
        raise RuntimeError("=the disk fell over")
    if (stage / f"spin-{seed}").exists():
        sum(range(10**11))  # like compiled code, this neither sees a signal nor lets a thread run
    if (stage / f"die-once-{seed}").exists():
        (stage / f"die-once-{seed}").unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    if (stage / f"die-{seed}").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    return tiny(seed, noise)


class ScaledSquares(Loss):
    """weight·½‖r‖²"""

    def __init__(self, weight):
        self.weight = self.smoothness = weight

    def value(self, r):
        return 0.5 * self.weight * float(r @ r)

    def prox(self, v, step):
        return v / (1 + step * self.weight)

    def prox_derivative(self, v, step):
        return ProxJacobian(np.full(len(v), 1 / (1 + step * self.weight)))

    def conjugate(self, z):
        return 0.5 * float(z @ z) / self.weight

    def dual_norm(self, z):
        return 0.0


class ScaledLasso(Penalty):
    """weight·λ‖x‖₁"""

    names, degrees = ("my λ [1]",), (1,)

    def __init__(self, weight):
        self.weight = weight

    def value(self, x, lam):
        return self.weight * lam[0] * float(np.abs(x).sum())

    def prox(self, v, step, lam):
        return np.sign(v) * np.maximum(np.abs(v) - step * self.weight * lam[0], 0)

    def prox_derivative(self, v, step, lam):
        return ProxJacobian((np.abs(v) > step * self.weight * lam[0]).astype(float))

    def gradients(self, x):
        return self.weight * np.sign(x)[None]

    def dual_norm(self, g, lam):
        return float(np.abs(g).max()) / (self.weight * lam[0])


def named(seed, noise, name):
    return tiny(seed, noise, {"small": 5, "wide": 40}[name])


def chatty(objective, seed, lines=1):
    print("\n".join(["python says hello"] * lines))
    os.write(2, b"C says hello\n")
    warnings.warn("mind the gap", stacklevel=1)
    objective(objective.low)
