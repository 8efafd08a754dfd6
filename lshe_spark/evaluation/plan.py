"""What an evaluation runs. It imports nothing heavy, because the command's options are made from it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Experiments:
    """`budgets` are in pairs a record. The sweep tries every shingle length with every K and L."""

    truth_column: str
    seeds: int = 5
    budgets: tuple[float, ...] = (0.5, 2.0, 8.0, 30.0)
    sweep_shingles: tuple[int, ...] = (2, 3, 4, 5)
    sweep_hashes: tuple[int, ...] = (1, 2, 4, 8, 15)
    sweep_bands: tuple[int, ...] = (4, 10, 20, 40)
