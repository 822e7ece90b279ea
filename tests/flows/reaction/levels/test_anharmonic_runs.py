import pytest

from tests.support.ratios import in_ratio
from tests.support.reactions import best, exchange, run


@pytest.mark.slow
@pytest.mark.parametrize("atom", [1, 2])
def test_a_label_in_an_anharmonic_stretch_has_the_rate_of_its_own_run(tmp_path, atom):
    """In HD the stretch runs another way than in H₂, so the parent's scans do not serve."""
    keys = {"temperatures": [250], "rates": {"anharmonic_stretch": True}}
    label = {"name": "D", "isotopes": {atom: "D"}}
    both = run(tmp_path, **exchange(tmp_path, 0.25), **keys, isotopologues=[label])
    alone = run(tmp_path, **exchange(tmp_path, 0.25, isotopes={atom: "D"}), **keys)
    (one,) = both["isotopologues"]
    assert one["rates"][both["best_method"]] == in_ratio(best(alone), rel=0.05)


@pytest.mark.slow
def test_the_steps_of_a_resumed_run_show_the_anharmonic_rate(tmp_path):
    keys = {"temperatures": [250], "rates": {"anharmonic_stretch": True}}
    config = exchange(tmp_path, 0.25) | keys
    first, resumed = (run(tmp_path, **config) for _ in range(2))
    assert best(resumed) == in_ratio(best(first), rel=1e-9)
    assert first["anharmonic_factor"][0] != pytest.approx(1, abs=1e-3)
    own, again = (one["paths"][0]["history"][1]["rates"] for one in (first, resumed))
    assert again == in_ratio(own, rel=1e-6)
