import numpy as np
import pytest
from lshe_spark.matcher.label_rates import Scored


@pytest.mark.parametrize("seed", range(3))
def test_labelled_non_matches_alone_find_a_boundary_that_is_too_high(seed):
    """The true and the false candidates are as many, so their densities cross halfway, at -0.5."""
    rng = np.random.default_rng(seed)
    true, false = rng.normal(0.3, 0.3, 5000), rng.normal(-1.3, 0.3, 5000)
    scored = Scored(np.r_[true, false], 1.0, true[:0], false[:1000])
    assert scored.rate() == pytest.approx(0.2, rel=0.25)
    assert scored.boundary() == pytest.approx(-0.5, abs=0.15)


def test_too_few_labels_leave_the_boundary():
    assert Scored(np.linspace(-2, 2, 500), 1.0, np.ones(5), -np.ones(5)).boundary() == 0
