import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.matcher.coordinates import SCALES, find_coordinates, place_features
from lshe_spark.records.normalise import record_texts
from tests.conftest import Case

NORTH, EAST = ["48.8566", "-33.8688", "35.6762"], ["2.3522", "151.2093", "139.6503"]


@pytest.mark.parametrize(
    ("columns", "found"),
    [
        ({"name": ["a", "b", "c"], "p": NORTH, "q": EAST}, (1, 2)),
        ({"p": EAST, "q": NORTH}, (1, 0)),
        ({"Long": NORTH[::-1], "Lat": NORTH}, (1, 0)),
        ({"latlng_lat": NORTH, "latlng_lng": NORTH[::-1]}, (0, 1)),
        ({"latlng_lng": NORTH[::-1], "latlng_lat": NORTH}, (1, 0)),
        ({"geolocation_latitude": NORTH, "plat_longitude": NORTH[::-1]}, (0, 1)),
        ({"point_x": NORTH[::-1], "point_y": NORTH}, (1, 0)),
        ({"p": NORTH, "translated": EAST}, (0, 1)),
        ({"price": ["12.50", "3.99", "45.25"], "tax": ["1.25", "0.45", "4.55"]}, None),
    ],
)
def test_coordinates_are_found_in_either_order_and_prices_are_not(columns, found):
    assert find_coordinates(list(columns), record_texts([pa.array(each) for each in columns.values()])) == found


def test_distance_is_on_the_sphere_and_a_gap_gives_nothing():
    one = np.array([[48.8566, 2.3522], [0.0, 179.999], [np.nan, 1.0]])
    features = place_features(one, np.array([[51.5074, -0.1278], [0.0, -179.999], [1.0, 1.0]]))
    assert SCALES[-1] * (1 / features[:2, -1] - 1) == pytest.approx([343.6, 0.222], rel=0.01)
    assert not features[2].any()


@pytest.mark.slow
@pytest.mark.parametrize("labelled", [True, False])
def test_namesake_towns_are_told_apart_by_distance(labelled):
    """Each source places a town a kilometre or so from the others, and five towns share each name."""
    rng = np.random.default_rng(1)
    town = np.repeat(np.arange(300), 3)
    names = np.array(["".join(rng.choice(list("bdgklmnrstaeiou"), 8)) for _ in range(60)])[town % 60]
    places = rng.uniform(-60, 60, (300, 2))[town] + rng.normal(0, 0.003, (900, 2))
    north, east = ([f"{value:.4f}" for value in each] for each in places.T)
    ids = list(map(str, range(900)))
    case = Case.of(pa.table({"record_id": ids, "name": names, "lat": north, "lon": east, "entity_id": town}))
    assert (case.estimate() if labelled else case.estimate(labels=None)).estimate == pytest.approx(300, rel=0.05)
