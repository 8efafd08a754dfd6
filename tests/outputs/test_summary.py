from lshe_spark.outputs.result.summary import counts_by_threshold


def test_each_link_over_the_threshold_takes_one_off_the_records():
    curve = counts_by_threshold(100, {-3.0: 4, 0.0: 2, 12.0: 30})
    counts = dict(zip(curve["scores"], curve["counts"], strict=True))
    assert [counts[score] for score in (-0.35, -0.25, -0.05, 0.05, 1.15, 1.25)] == [64, 68, 68, 70, 70, 100]
