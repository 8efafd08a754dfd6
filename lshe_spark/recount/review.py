"""A sheet of questions about a recount's table, drawn with the model, labels and settings of its config."""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lshe_spark.clerical_review.job import Sorting, run_round
from lshe_spark.clerical_review.round import Round, SheetRequest
from lshe_spark.engines.files import place
from lshe_spark.inputs.engine_choice import reaching
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.recount.config import RecountConfig, read_recount_config
from lshe_spark.recount.history import History
from lshe_spark.recount.state import State


def _config(location: str, given: Mapping[str, Any]) -> RecountConfig:
    return read_recount_config(location, {name: each for name, each in given.items() if each is not None})


def _as_last_night(config: RecountConfig) -> Sorting:
    """Return a sorting that sets aside the same labels and overrides as the last recount did."""
    if config.state is None:
        return sort_judgements
    with reaching(config.settings, config.history, config.state):
        named = State(place(config.state)).named_records(History(place(config.history)).entries())
    return lambda inputs, settings: sort_judgements(
        inputs, settings, np.union1d(named.replaced, named.in_stale_pairs(inputs))
    )


def _advising_recount(drawn: Round, location: str) -> Round:
    advice = (
        "Next, with the answers saved: see that the config's labels name the sheet or its folder, and recount.\n"
        f"  {shlex.join(['lshe', 'recount', location])}"
    )
    return replace(drawn, advice=advice)


def review_recount(location: str, given: Mapping[str, Any], request: SheetRequest) -> Round:
    """Write a sheet for the recount whose config is at `location`. The `given` settings override it, unless None."""
    config = _config(location, given)
    drawn = run_round(config.records, config.settings, request, _as_last_night(config))
    return _advising_recount(drawn, location)
