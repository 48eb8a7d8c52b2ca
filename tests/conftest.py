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


@pytest.fixture(scope="session")
def des_stars(real_data):
    """The DES stars as the example config reads them, with their means subtracted."""
    from astropy.table import Table

    from rhotau.catalogs.ingest import catalog_from_table
    from rhotau.files.yaml_file import read_yaml

    config = read_yaml(Path(__file__).parents[1] / "config/examples/des_stars.yaml")
    (block,) = (dataset["stars"] for dataset in config["datasets"].values())
    table = Table.read(real_data / "des_stars/des_stars.fits", mask_invalid=False)
    block.pop("path")
    return catalog_from_table(table, "stars", block).centred()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture go to one process. The long ones start first."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
    for item in items:
        group = "reference" if "reference" in item.fixturenames else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
