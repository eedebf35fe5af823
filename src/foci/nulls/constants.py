"""Every number of the default model that was set by hand. The page on the model has the formulas.

The lengths of history for each unit of time are `SPANS` in model.py. Variances are relative, or of
a logarithm.
"""

import math

# --- What the filter learns from a count

DEVIATIONS = 3.0  # a count teaches as if it lay within so many standard deviations of its mean
YOUNG_PERIODS = 5  # in which a place's counts are believed, however far they are from the forecast
LEAST_UPDATE = 0.2  # one period multiplies the drift by no less
CYCLE_KEEP = 0.98  # the weight that a place's weekday, or season, keeps each time that it comes
LEAST_NOISINESS = 0.3

# --- Priors of a place and a period

PRIOR_CASES = 0.7  # imagined cases in the share, so places may differ by a factor of several
PRIOR_NOISINESS = 10.0  # imagined periods in which a place was as noisy as the others
PRIOR_VOLATILITY = 5.0  # imagined places in which a period was as noisy as the others

# --- The five fitted parameters: the prior's mean and precision, and the least and the most.
# Faster or more lasting drift than these bounds allow is what an outbreak looks like.

PARAMETERS = {
    "log variance of the drift's step": (-7.0, 0.25, -14.0, math.log(0.01)),
    "log scatter": (-5.0, 0.25, -12.0, 1.0),
    "log clumping": (-3.0, 0.25, -8.0, 5.0),
    "persistence of the drift": (0.9, 100.0, 0.5, 0.95),
    "variance of the places' cycles": (1e-4, 1.0, 1e-4, 1.0),
}
FIT_MEMORY = 30  # periods
EARLY_FORGETTING = 5  # after n periods the memory is n / 5, so the first rough steps fade fast
DAMPING = 1.05  # the three variances can stand in for each other, which makes plain steps unsteady
LONGEST_STEP = 0.5

# --- The region's level. Its bank has a model for each variance of the step and of a single period.

LEVEL_STEPS = (1e-5, 1e-4, 1e-3, 5e-3, 2.5e-2, 0.1)
LEVEL_SHOCKS = (0.0, 1e-3, 1e-2, 6e-2)
CALENDAR_STEP = 1e-3  # how fast the calendar's effects move, as a share of the level's step
LEVEL_PRIOR = 25.0  # this and the next four are the prior variances of the coefficients
SEASON_PRIORS = (0.1, 0.03)  # of one wave a year, and of two
WEEKDAY_PRIOR = 0.05
HOLIDAY_PRIORS = (1.0, 0.25)  # of a holiday, and of the day after it
HOLIDAY_WEEK_PRIORS = (0.05, 0.02)  # the same, in periods longer than a day
HOLIDAY_VARIANCE = 0.02  # by which one holiday differs from another
DISAGREEMENT = 0.2  # the share of the level's squared miss that is added to its forecast's variance
BUSIEST = 2.0  # standard deviations, above which the expected counts do not follow the level

# --- The likelihood ratio. Tails are degrees of freedom, as in Student's t.

PLACE_TAILS = 30.0
LONG_TAILS = 15.0  # of a long window's sum, which leaves the drift out
REGION_TAILS = 5.0  # a region's total has holidays, storms and lost batches
FEW_CASES = 4.0  # in the region and period, at which its tails lie half-way to those of a place
ROUGHNESS = 0.06  # the variance of an outbreak's own cases, beyond that of chance
SILENT = 0.1  # a count of no more than this share of its forecast may be a missing report
SPARED_CASES = 3.0  # that chance may keep from a silent place, and that it so does not owe

# --- The prior over outbreaks

KIND_WEIGHTS = {"sudden": 0.7, "sustained": 0.25, "wide": 0.03, "region-wide": 0.02}
SEVERITIES = {0.2: 3, 0.6: 3, 1.6: 3, 4: 3, 12: 3, 50: 2, 400: 1}
SUSTAINED_SEVERITIES = (2.0, 5.0, 12.0, 40.0)  # a slighter slow rise is drift
MAX_SIZE = 20
SIZE_POWER = 2.0  # the prior of a neighbourhood's size k is 1 / k²
WIDE_SPARSITY = 0.4
SEPARATE_OUTBREAKS = 0.02  # the share of places that may have outbreaks of their own


def long_windows(unit: str) -> tuple[int, ...]:
    """The lengths of a sustained outbreak, in periods."""
    return (7, 14) if unit == "day" else (4, 8)


def recent_periods(unit: str) -> int:
    """The last periods, which must still show a sustained outbreak."""
    return 2 if unit == "day" else 1


# --- What a cluster lists. Evidence is a natural log of the likelihood ratio.

OWN_EVIDENCE = 2.0  # that a place needs, to be listed with others
SCATTERED_EVIDENCE = 1.0  # the same in a scattered rise, where a place may have a single case
NEXT_TO = 5  # a place's nearest, itself included, through which like clusters are joined
WIDE_SHARE = 1 / 8  # of its neighbourhood, that a wide outbreak must list
STANDING_OUT = 8.0  # for each place, by which a cluster must fit better alone than in a wide one
SCATTERED_SHARE = 0.8  # of a region-wide rise, that a list of places must hold to stand for it
MOST_SCATTERED = 100  # places in such a list

# --- The threshold against chance. Beyond the highest draws, the scores' tail is exponential.

FEWEST_CASES = 2  # in an alarm; in very sparse counts, single cases would use up the budget
RANKED_DRAWS = 8  # with fewer draws above it, a score is judged by that tail
TAIL_SCALE, TAIL_SCALE_DRAWS = 0.7, 10  # the tail's usual scale, which is worth so many draws
