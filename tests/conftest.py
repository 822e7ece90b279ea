import os
from pathlib import Path

import pytest

from benchmarks.reference_data import reference_folder

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def reference():
    """Other programs' data, which is not part of the project."""
    folder = reference_folder()
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set QPMA_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def saddles():
    """The project's GFN2-xTB saddles."""
    return ROOT / "configs" / "saddles"
