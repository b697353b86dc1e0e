"""Compiled active-set methods. `admmbda.lower.direct` fits them to a working set."""
