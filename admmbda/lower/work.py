"""Which solvers a problem may use, and how many steps they have taken on it."""

import threading
from dataclasses import dataclass

_ONE_AT_A_TIME = threading.Lock()


@dataclass
class Work:
    """All folds of a problem share one."""

    direct: bool = True
    """False leaves out the direct solvers and Newton steps, so that ADMM does everything."""
    admm_steps: int = 0
    direct_steps: int = 0
    """Pivots, sweeps of coordinate descent, and Newton and interior-point steps."""

    def add(self, admm_steps: int, direct_steps: int = 0) -> None:
        with _ONE_AT_A_TIME:
            self.admm_steps += admm_steps
            self.direct_steps += direct_steps
