"""Where other programs' data lie. They are not part of the project."""

import os
from pathlib import Path


def reference_folder() -> Path:
    """QPMA_REFERENCE, else ../shared/reference from the project's root. It may not exist."""
    default = Path(__file__).resolve().parents[2] / "shared" / "reference"
    return Path(os.environ.get("QPMA_REFERENCE", default))
