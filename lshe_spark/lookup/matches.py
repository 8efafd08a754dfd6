"""The look-up itself: sample pairs, judge each new record against the entities that they reach, and name the best."""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.clustering.evidence import prior_for
from lshe_spark.core.pairs import PAIRS
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.graph.summary import ForestSummary
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.lookup.candidates import nearest, sharing_a_key
from lshe_spark.lookup.new_records import NewRecords, given_ids
from lshe_spark.lookup.odds import LIKELIEST, AsInTheCount, likeliest_entities
from lshe_spark.lookup.register import Register
from lshe_spark.lookup.sparse import Sparseness, look_up_sparse
from lshe_spark.sampler.bands import KEYS, WINDOW
from lshe_spark.sampler.candidates import OWN_WINDOW, has_text, sampler_of, with_any_text
from lshe_spark.sampler.mix import choose_mix
from lshe_spark.sampler.vectors import spelling

MATCHES = pa.schema(
    [
        ("record_id", pa.string()),
        ("entity_id", pa.int64()),
        ("probability", pa.float64()),
        ("nearest_record_id", pa.string()),
    ]
)
ORDERED_MATCHES = pa.schema([*MATCHES, ("node", pa.int64()), ("source", pa.string()), ("row", pa.int64())])


def _blocked_pairs(engine: Engine, register: Register, new: NewRecords, records: Frame) -> Frame:
    """Return the pairs that --block-on gives for these among the new `records`."""
    if new.own_keys is None or register.inputs.own_keys is None:
        return engine.frame([], PAIRS)
    known_keys = with_any_text(register.inputs.own_keys, register.table.records)
    return sharing_a_key(with_any_text(new.own_keys, records), known_keys, OWN_WINDOW)


def _look_up_usual(register: Register, new: Frame, blocked: Frame) -> Frame:
    """Return LIKELIEST rows for kept records like the register's, with the count's own sampler, matcher and curve."""
    table, model = register.table, register.model
    choice = choose_mix(table, Labels.none(), Settings(seed=register.seed), model.sampler)
    sampler = sampler_of(table, choice.characters, choice.value_bands, choice.seed)
    new_keys, known_keys = (each.select("node", "text").map(sampler.band_keys, KEYS) for each in (new, table.records))
    pairs = sharing_a_key(new_keys, known_keys, WINDOW).union(blocked)
    if choice.neighbours:
        queries = new.select("node", "text", component="node")
        known = register.members.select("node", "text", component="entity").filter(has_text)
        pairs = pairs.union(nearest(queries, known, table.size, [spelling], table.rarity).select(*PAIRS.names))
    calibration = prior_for(model, ForestSummary.together([]), table.size)
    return likeliest_entities(register, new, pairs, AsInTheCount(register.matcher, calibration))


def _matches(records: pa.Table) -> pa.Table:
    probability = records["probability"].fill_null(0.0)
    entity = pc.if_else(pc.greater(probability, 0.5), records["entity"], None)
    found = [given_ids(records["id"]), entity, probability, records["nearest"]]
    return pa.table([*found, records["node"], records["source"], records["row"]], schema=ORDERED_MATCHES)


def match_records(engine: Engine, register: Register, new: NewRecords) -> Frame:
    """Return a kept row of ORDERED_MATCHES for each new record. It is given an entity that is more likely than not."""
    sparseness = Sparseness.of(register.table, new.lacking)
    usual, sparse = (new.records.filter(partial(sparseness.rows, each)).keep() for each in (False, True))
    found = engine.frame([], LIKELIEST)
    if usual.count():
        found = found.union(_look_up_usual(register, usual, _blocked_pairs(engine, register, new, usual)))
    if sparse.count():
        found = found.union(look_up_sparse(engine, register, sparse, _blocked_pairs(engine, register, new, sparse)))
    return new.records.lookup(found, "node").map(_matches, ORDERED_MATCHES).keep()
