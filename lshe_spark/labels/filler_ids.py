"""Find the entity IDs that were typed only to fill the field, as a clerk's 000000000 is, and so join strangers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.core.hashing import draws, salt
from lshe_spark.labels.known_entities import pairs_within_entities
from lshe_spark.labels.similarity import FEWEST_RANDOM_PAIRS, cosines, spelling_vectors, unalike_up_to
from lshe_spark.records.cleaning.stock_values import is_certain, is_suspect
from lshe_spark.records.columns import usual_count
from lshe_spark.records.normalise import normalise_column
from lshe_spark.records.rarity import count_rarity
from lshe_spark.records.texts import is_blank

# A pair is unalike if it is no more similar than random pairs, or has under this share of the usual similarity of two
# records with one ID.
_SHARE_OF_USUAL = 0.25
_FEWEST_PAIRS = 5  # which takes four records; fewer may well be a hard match, and cost the count little if they are not
_MANY_RECORDS, _NEARLY_ALL = 8, 0.8  # of an ID with fewer records, this share of the pairs must be unalike
_FEW_FILLERS, _RARELY = 10, 0.02  # if more IDs, and a larger share of them, join unalike records, true entities do too
_FAR_LARGER = 4  # times the size of the tenth largest entity


def filler_ids(nodes: Array, texts: pa.Array, entity: Array, names: pa.Array, random_texts: pa.Array) -> Array:
    """Return which of the entity IDs in `names` are fillers.

    An ID is a filler when most pairs of its records are no more alike than random pairs. Two records are enough for one
    that looks like a filler, and a word for unknown is a filler whatever its records are.

    `nodes`, `texts` and `entity` have an entry for each record, and `entity` is the position of its ID in `names`.
    """
    words = normalise_column(names)
    means_unknown = np.asarray(is_certain(words))
    shuffled = np.argsort(draws(nodes, salt(0, "filler IDs")), kind="stable")
    left, right = shuffled[pairs_within_entities(entity[shuffled])].T
    if not len(left) or len(random_texts) <= FEWEST_RANDOM_PAIRS:
        return means_unknown

    rarity = count_rarity(pa.concat_arrays([texts, random_texts]))
    similarity = cosines(spelling_vectors(texts, rarity), left, right)
    usual = np.median(similarity[np.unique(entity[left], return_index=True)[1]])
    threshold = max(unalike_up_to(random_texts, rarity), _SHARE_OF_USUAL * usual)

    # A record with no text neither fits an entity nor clashes with it.
    blank = is_blank(texts)
    comparable = blank[left] == blank[right]
    pairs = np.bincount(entity[left], comparable, len(names))
    unalike_pairs = np.bincount(entity[left], comparable & (similarity <= threshold), len(names))
    joins_strangers = 2 * unalike_pairs > pairs

    # Where true entities often look like strangers, only its size or its spelling gives a filler away.
    sizes = np.bincount(entity)
    entities_are_alike = joins_strangers.sum() <= max(_FEW_FILLERS, _RARELY * np.count_nonzero(pairs))
    well_tested = (pairs >= _FEWEST_PAIRS) & ((unalike_pairs >= _NEARLY_ALL * pairs) | (sizes >= _MANY_RECORDS))
    far_larger = sizes >= max(_MANY_RECORDS, _FAR_LARGER * usual_count(sizes))
    # Where the IDs are small numbers, 0 and 999 are ordinary ones.
    are_small_numbers = np.mean(np.asarray(pc.match_substring_regex(words, r"^\d{1,4}$"))) > 0.5
    looks_like_filler = (np.asarray(is_suspect(words)) | (np.asarray(words) == "0")) & ~are_small_numbers
    return means_unknown | (joins_strangers & ((entities_are_alike & well_tested) | far_larger | looks_like_filler))
