"""The package's own warnings."""


class EdgeWarning(UserWarning):
    """The best λ lies on an edge of the search box, and validation error still falls beyond it."""


class DataWarning(UserWarning):
    """Something about the data, such as its units, spoils the model or makes it suspect."""
