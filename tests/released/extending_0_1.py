"""The loss and the penalty of version 0.1's manual, as users copied them. Do not update."""

import numpy as np

from admmbda import BilevelRegressor, Loss, Penalty, ProxJacobian


class Huber(Loss):
    def __init__(self, delta):
        self.delta = delta

    def value(self, r):
        inner = np.clip(r, -self.delta, self.delta)
        return inner @ (r - inner / 2)

    def prox(self, v, step):  # the r that minimises step·Q(r) + ½‖r − v‖²
        return v - step * np.clip(v / (1 + step), -self.delta, self.delta)

    def prox_derivative(self, v, step):
        return ProxJacobian(np.where(abs(v) < self.delta * (1 + step), 1 / (1 + step), 1.0))

    def conjugate(self, z):  # Q*(z), where it is finite
        return z @ z / 2

    def dual_norm(self, z):  # Q* is finite where this is at most 1
        return abs(z).max() / self.delta


class Signed(Penalty):
    names = ("positive", "negative")
    degrees = (1, 1)  # R_i(cx) = c**degree · R_i(x): 1 for a norm, 2 for a ridge
    separable = True  # so `step` may be an array

    def value(self, x, lam):
        return lam @ self.gradients(x) @ x

    def prox(self, v, step, lam):
        return v - np.clip(v, -step * lam[1], step * lam[0])

    def prox_derivative(self, v, step, lam):
        return ProxJacobian(1.0 * (self.prox(v, step, lam) != 0))

    def gradients(self, x):  # a row ∇R_i(x) for each λ
        return np.array([1.0 * (x > 0), -1.0 * (x < 0)])

    def dual_norm(self, g, lam):  # x = 0 is optimal once λ is this many times larger
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.nanmax(np.where(g > 0, g / lam[0], -g / lam[1]), initial=0.0)


rng = np.random.default_rng(0)
X = rng.standard_normal((80, 40))
y = X[:, :4].sum(axis=1) + 0.2 * rng.standard_t(3, 80)
model = BilevelRegressor(loss=Huber(0.5), penalty=Signed()).fit(X, y)
print(dict(zip(model.lambda_names_, model.lambda_)))
