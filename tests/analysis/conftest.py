from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.fixture
def here():
    """An executor that spares the start of a process."""
    with ThreadPoolExecutor(2) as executor:
        yield executor
