import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """On matrices this small, BLAS's threads spend their time waiting for each other."""
    with threadpool_limits(1, "blas"):
        yield
