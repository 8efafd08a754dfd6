"""Tables of single records whose links have a known chance of being true, with no pipeline behind them."""

from dataclasses import replace

import numpy as np
from lshe_spark.estimator.calibration import calibrate
from lshe_spark.estimator.curve import Links
from lshe_spark.estimator.population import Asked, Merges, Neighbours, Population

from lshe_spark.estimator import curve
from lshe_spark.estimator.corrected import correct
from lshe_spark.labels.answered.votes import count_votes


def links(linkage):
    ones = np.ones(len(linkage))
    return Links(np.array(linkage, dtype=float), ones, ones, ones, 0 * ones, ones < 0)


def merges(linkage, count, matched=None):
    nowhere = np.zeros(len(linkage), bool)
    return Merges(links(linkage), nowhere if matched is None else np.array(matched), nowhere, np.array(count, float))


def neighbours(linkage, stands_for=1.0):
    """A probed record for each linkage, with that one link."""
    kinds, _, kind = links(linkage).kinds()
    rows, ones = np.arange(len(kind)), np.ones(len(kind))
    return Neighbours(kinds, np.zeros(len(kinds.linkage), bool), kind, rows, 0 * rows, ones, stands_for * ones)


def asked(linkage=(), yes=(), no=(), weights=None):
    weights = np.zeros(len(linkage)) if weights is None else weights
    keys, yes, no = np.arange(len(linkage)), np.array(yes, int), np.array(no, int)
    votes = replace(count_votes([], []), keys=keys, yes=yes, no=no, weights=weights)
    return Asked(links(linkage), votes, np.ones(len(linkage), bool))


def counted(merged, probed, answers, sizes, given=0, seed=1):
    """The count and its chances. An answer that most gave has joined its pair, or keeps it apart."""
    population, rng = Population(merged, probed, answers, sizes, given), np.random.default_rng(seed)
    chances = calibrate(population, curve.prior(), rng)
    return correct(population, chances, np.sign(answers.votes.yes - answers.votes.no), rng), chances
