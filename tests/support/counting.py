"""GFN2-xTB that logs each call as it begins, and can be slowed down or held up.

It is steered by the environment, which is no part of an engine's identity:
QPMA_TEST_CALLS is the log, QPMA_TEST_SECONDS the least time of a call, and from call number
QPMA_TEST_HOLD on, calls wait inside C, where Python handles no signal, for as long as the file
CALLS.hold exists.
"""

import ctypes
import hashlib
import os
import signal
import time
from pathlib import Path

from tblite.ase import TBLite


def _sleep_in_c(seconds):
    """A sleep that no signal cuts short, like a long calculation."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
    ctypes.CDLL(None).usleep(int(seconds * 1e6))
    signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Counting(TBLite):
    def calculate(self, atoms=None, *args, **kwargs):
        end = time.monotonic() + float(os.environ.get("QPMA_TEST_SECONDS", 0))
        if log := os.environ.get("QPMA_TEST_CALLS"):
            geometry = hashlib.sha256((atoms.positions.round(7) + 0.0).tobytes()).hexdigest()[:16]
            job = os.environ.get("SLURM_JOB_ID", "-")
            with open(log, "a") as file:
                file.write(f"{geometry} {atoms.get_chemical_formula()} {os.getpid()} {job}\n")
            hold = int(os.environ.get("QPMA_TEST_HOLD", 0))
            if hold and len(Path(log).read_text().splitlines()) >= hold:
                while os.path.exists(f"{log}.hold"):
                    _sleep_in_c(float(os.environ.get("QPMA_TEST_HOLD_SECONDS", 0.05)))
        super().calculate(atoms, *args, **kwargs)
        time.sleep(max(0.0, end - time.monotonic()))
