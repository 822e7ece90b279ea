"""Whether a stretch of path shows molecules on their way apart."""

import numpy as np
import pytest

from qpma_core.molecules.elements import covalent_radii
from qpma_core.stationary.changes import is_coming_apart

RADII = covalent_radii((17, 1, 8))


def bridge(to_chlorine, to_oxygen):
    """Cl–H–O in a line, with its two distances in bohr. HCl's is 2.41."""
    return np.outer([-to_chlorine, 0, to_oxygen], [0, 0, 1.0])


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        pytest.param((2.5, 2.6), (2.45, 2.8), True, id="the oxygen leaves"),
        pytest.param((2.45, 2.8), (2.5, 2.6), False, id="it comes back"),
        pytest.param((3.2, 2.6), (3.1, 2.8), False, id="the new bond is not whole"),
        pytest.param((2.5, 2.0), (2.45, 2.1), False, id="it is one molecule"),
        pytest.param((2.41, 9.0), (2.41, 8.8), False, id="distant molecules approach"),
    ],
)
def test_molecules_come_apart_with_whole_bonds_and_growing_contacts(before, after, expected):
    assert is_coming_apart(bridge(*before), bridge(*after), RADII) == expected
