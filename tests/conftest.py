import os
from pathlib import Path

import numpy as np
import pytest

# Each test compiles what it needs. This also reaches the processes that tests start.
os.environ["NAPARI_FWSB_WARM_UP"] = "0"


@pytest.fixture(scope="session")
def data():
    """The folder of real photos and scans, which is not part of the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data are absent")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)
