"""Every constant that was chosen by looking at results, with its reason. docs/benchmarks.md names the tables."""

# The sampler
# The recall that one more pair for each record must buy. In a large table, a lower price added more time than matches.
PRICE_IN_SMALL_TABLE, PRICE_IN_LARGE_TABLE = 0.0002, 0.003
RARITY_CAP = 0.45  # of a token in the search for neighbours; with none, it missed a quarter more of the pairs with typos

# The matcher
UNLABELLED_COST = 0.02  # the SVM's C for a pair that it labelled itself; more lets such pairs outvote the labels
STAND_IN_COST = 0.03  # and for a made-up pair; more keeps it from learning the table's own kinds of damage
STAND_IN_DAMAGE = 0.35  # the share of a made-up match's fields that are damaged
BORNE_OUT = 0.9  # of the presumed matches among the labels; not nearer 1, since labelled non-matches are look-alikes
SURE_SCORE = 0.5  # beyond this the SVM takes its own word for a pair, and doubts a single answer to the contrary
NEGLECT = 1.25  # labelled matches due over those found; random labels stayed under it, and easy ones were mostly 2 to 8
BEST_LINK_SHARE = 0.3  # of a linkage; 0 to 0.3 made the fewest wrong merges

# The priors of the calibration, in log odds. Labels and answers move them all.
SLOPE = 5.0  # for each margin of the SVM
SLOPE_SPREAD = 0.4  # of the logarithm of each slope
SHIFT_SPREAD = 2.0  # of the intercept; with half of it, a misplaced boundary was believed too often
UNSAMPLED_SPREAD = 3.0  # for accepted links that only the probe found, of which 6% to 99% were true
DENIAL = -3.0  # for each answer that told two records of the same two components apart
TAIL_SHARE = 0.15  # errors beyond a margin, for each true or false link within the margins
ERROR_RATE = 0.005  # of answers
ONE_SIDED_WEIGHT = 0.25  # the power of the labels' likelihood with no sample of matches; at 1, counts fell far too low

# The allowances
LOST_SHARE = 0.1  # the scale of the unseen duplicates, for each true link that the SVM rejected; they ran from 0 to 1
UNSEEN_SPREAD = 1.2  # with which their prior is 0 half of the time, and spans that range
MISFIT = 0.45  # a standard deviation, as a share of the links that are expected to be on the wrong side
UNCHECKED = 0.01  # another, as a share of the count, until labels check it; without it, 4 in 10 such runs missed
# Of the count. Where the unseen duplicates could be more, or the clustering differs by more, cards are needed. Clean
# lists of people stayed under half of it.
FEW_PERCENT = 0.05

# The questions
REVIEW_FOCUS, AUDIT_FOCUS = 1.0, 0.65  # powers of q(1 - q). Neyman's allocation has 0.5; more teaches the SVM more.
SIDE_SHARE = 0.1  # of a sheet, for each of the kinds of question that guard against the matcher's blind spots
# Of the cards, for each measure in clerical_review/cards/design.py. Without the second, the interval was up to a
# quarter wider on tables of people. Other mixes of the four changed its mean width by under 4%.
CARD_SHARES = (0.3, 0.3, 0.3, 0.1)
NEAR_MISS_SCORE = -1.0
