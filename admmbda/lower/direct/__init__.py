"""The solvers of a working set that use its structure. `admmbda.lower.inner` orders them."""
