"""The constants of the method that were tuned on the labelled tables which docs/benchmarks.md names.

A constant that serves one module alone, such as a threshold for a column's role, stands in that module with its reason.
"""

# The sampler
# The recall that one more pair for each record must buy. In a large table, a lower price added more time than matches.
PRICE_IN_SMALL_TABLE, PRICE_IN_LARGE_TABLE = 0.0002, 0.003
RARITY_CAP = (
    0.45  # of a token in the search for neighbours; with none, it missed a quarter more of the pairs with typos
)

# The matcher
COST = 0.1  # the SVM's C for a judged pair; choosing it for each table by leave-one-out loss gave no better clusters
UNLABELLED_COST = 0.02  # and for a pair that it labelled itself; more lets such pairs outvote the labels
MINED_COST = 0.05  # and for one on the far side of a boundary that labelled matches placed
STAND_IN_COST = 0.03  # and for a made-up pair; more keeps it from learning the table's own kinds of damage
STAND_IN_DAMAGE = 0.35  # the share of a made-up match's fields that are damaged
GUESSED_MATCHES = 0.1  # their total cost over that of the non-matches; with no limit, large entities ran together
SURE_SCORE = 0.5  # beyond this the SVM takes its own word for a pair

# The graph
NEAR_MISS_SCORE = -1.0  # the SVM's margin; pairs and clusters that score less are not linked at all
BEST_LINK_SHARE = 0.3  # of a linkage; 0 to 0.3 made the fewest wrong merges

# The priors of the calibration, in log odds. Judgements move them.
SLOPE = 5.0  # for each margin of the SVM
SLOPE_SPREAD = 0.35  # of the logarithm of each slope
CURVE_COEFFICIENTS = (0.5, -0.3, 0.1, 0.25)  # about their means when the truth is fitted in each of 19 public tables
SIZE_SPREAD = 0.4  # of the coefficients of the clusters' sizes
SHIFT_SPREAD = 2.0  # of the intercept; with half of it, a misplaced boundary was believed too often
MISFIT = 0.45  # of the doubtful links, under given labels; without it, three trusted intervals in 19 just missed
TRIES_POWER = 0.2  # of the mean size of an entity, which gives a cluster's tries
ERROR_RATE = 0.005  # of answers

# The duplicates that no link reaches, before anything has measured them. Each is the 97.5% point of their number.
MISSED_SHARE = 0.03  # of the count
MISSED_PER_DOUBT = 2.0  # and for each link that is expected to be on the wrong side
MISSED_PER_DOUBT_OF_A_RULE = 6.0  # the same under a matching rule's labels; with 2, a third of the counts missed

# The questions
SIDE_SHARE = 0.1  # of a sheet, for each of the kinds of question that guard against the matcher's blind spots
PRECISION = 0.005  # the half-width, as a share of the count, at which more work is not advised
CARD_SHARES = (0.3, 0.45, 0.1, 0.15)  # of the cards, for each measure in clerical_review/cards/design.py

# The groups
UNEVENNESS = 0.5  # the standard deviation of a group's part of the total's error, as a share of its fair part
