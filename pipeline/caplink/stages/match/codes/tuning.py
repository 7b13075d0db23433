"""The tuned constants for linking codes. Try a change with tests/benchmarks/codes.py."""

# Candidates that a code may have on average from one key: the whole code, all but one part, and all
# but two. A key that gives more is not used, since it could show nothing but the faintest links.
MOST_CANDIDATES = (300, 50, 5)
# A key that gives no more pairs than this in all is always used.
FEW_CANDIDATES = 5000
# A pair is dropped if its odds are below this under the built-in rates.
NEGLIGIBLE = 3e-4
# Codes or spellings that lack the same characters are usual if they are this share of all.
USUAL_GAP = 0.1
# Fewer known persons than this say too little of how common values are.
FEWEST_PERSONS = 100
# The share of wrong parts that are mistyped, and not another real value: among those that are quite
# different, and among those that are near.
MISTYPED_SHARES = (0.1, 0.5)

# Before any data: the share of usual codes that differ from the person's spelling elsewhere, and of
# records whose code differs from the usual one.
WRONG_CODES, SLIPPED_CODES = 0.1, 0.03
# The weights of what the named records show: of their kinds of error, in errors, and of their rate,
# in pairs. With less, a weak code's rates drift, since its slips look like strangers.
PRIOR_ERRORS, STARTING_PAIRS = 50, 100
# The weights of the built-in rates: those of error in pairs, the others in codes.
PRIOR_PAIRS, PRIOR_CODES = 20, 10
# The numbers of records at which the classes of a code's size begin, after the class of one.
VISIT_CLASSES = (2, 3, 6)
# Before any data: how likely a slip is to be in each of those classes.
SLIPPING = (0.9, 0.05, 0.03, 0.02)
# EM stops after this many rounds, or when the codes' probabilities move less than this on average.
MOST_ROUNDS, SETTLED = 60, 1e-4
# Records within this many days of each other are of one time.
NEAR_DAYS = 183

# A pair below this probability is not stored with the run, though it counts in the allowance.
FAINTEST = 1e-3
# A code is called weak if its expected wrong links are over this share of its links.
WEAK_FROM = 0.25
# Tokens cannot tell slips from strangers if a code has more near candidates than this on average.
MOST_NEAR_TOKENS = 0.4
