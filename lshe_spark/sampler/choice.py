"""The sampler's parameters, as a result reports them and a model stores them."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field


@dataclass(frozen=True)
class CharacterBands:
    """Bands of MinHashes over character shingles. `hashes_per_band` is the paper's K, and `bands` its L."""

    shingle_length: Annotated[int, Field(ge=1, le=16)]
    weighting: Annotated[str, Field(pattern="^(none|rarity)$")]
    hashes_per_band: Annotated[int, Field(ge=1, le=64)]
    bands: Annotated[int, Field(ge=0, le=512)]


@dataclass(frozen=True)
class Choice:
    """The mix that finds a table's candidate pairs, with its forecasts.

    Each of the `value_bands` names one or two columns, and pairs the records that agree in them. With `neighbours`,
    each record is also paired with its nearest neighbours. `alone` has the bands that would be best with nothing beside
    them, which the public stages hash with. `records` is the size of the table that the mix was chosen for, or
    0 if it is to be chosen afresh.
    """

    characters: CharacterBands
    value_bands: tuple[tuple[str, ...], ...]
    neighbours: bool
    alone: CharacterBands
    records: int
    seed: int
    expected_recall: float
    expected_pairs_per_record: float
