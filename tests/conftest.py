import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data. Without it tests skip; with it, a missing file is a failure."""
    folder = os.environ.get("RHOTAU_TEST_DATA")
    if not folder:
        pytest.skip("set RHOTAU_TEST_DATA to the folder of public test data")
    return Path(folder).resolve()
