import shutil

import pytest
from threadpoolctl import threadpool_limits


def pytest_itemcollected(item):
    if "browser" in item.fixturenames:
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Test workers run side by side, and BLAS threads would only fight over the cores."""
    import scipy.linalg  # noqa: F401  (loads the BLAS libraries that are to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, to which no name but the loopback address resolves."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield driver.chromium.launch(executable_path=program, args=[rules])
