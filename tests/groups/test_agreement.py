import numpy as np
import pytest
from lshe_spark.groups.agreement import match_weights


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("if_true", "if_false"), [(0.1, 0.6), (0.3, 0.3), (0.9, 0.2)])
def test_the_weights_are_the_log_ratios_of_the_rates_among_true_and_false_links(seed, if_true, if_false):
    rng = np.random.default_rng(seed)
    chance = rng.beta(0.3, 0.3, 20_000)
    kind = 1 * (rng.random(len(chance)) < np.where(rng.random(len(chance)) < chance, if_true, if_false))
    expected = np.log([(1 - if_true) / (1 - if_false), if_true / if_false])
    assert match_weights(kind, chance, np.ones(len(chance)))[:2] == pytest.approx(expected, abs=0.15)
