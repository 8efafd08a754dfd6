"""What was released keeps working.

`surface_v1.txt` was written by release 0.1.0 and `surface_v2.txt` by 0.2.0. Neither is ever written again.
"""

import re
from pkgutil import resolve_name

import lshe_spark
from lshe_spark.synthetic.people import generate_people
from tests.conftest import ROOT
from tests.released.surface import released_lines, surface
from tests.reviewer import Reviewer


def test_every_released_name_argument_flag_and_key_is_still_there(people_result, tmp_path):
    reviewer = Reviewer(generate_people(400, seed=1), tmp_path)
    for audit in (False, True):
        reviewer.round(60, audit)
    today = surface(people_result, reviewer.estimate(), reviewer.rounds[-1])
    for version in (1, 2):
        released = {line for line in released_lines(version) if not line.startswith(("grouped.", "entry."))}
        assert len(released) > 400
        assert released - today == set()


def test_the_jobs_and_notebooks_name_only_what_is_released():
    for name in ("estimate", "recount"):
        assert f'from lshe_spark.cli import main\n\nif __name__ == "__main__":\n    main(["{name}", ' in (
            (ROOT / "jobs" / f"{name}.py").read_text()
        )
    assert callable(resolve_name("lshe_spark.cli:main"))
    notebooks = "".join(path.read_text() for path in (ROOT / "notebooks").glob("*.py"))
    assert (
        {"estimate", "review", "history"} <= set(re.findall(r"lshe_spark\.(\w+)\(", notebooks)) <= {*lshe_spark.__all__}
    )
