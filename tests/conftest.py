import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Test workers run side by side, and BLAS threads would only fight over the cores."""
    import scipy.linalg  # noqa: F401  (loads the BLAS libraries that are to be limited)

    with threadpool_limits(1):
        yield
