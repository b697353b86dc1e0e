"""The package's own warnings."""


class EdgeWarning(UserWarning):
    """The best λ lies on an edge of the search box, and validation error still falls beyond it."""
