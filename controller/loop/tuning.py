"""The loop's tuned constants, each with what it trades. Work is in the units of `solver.budget`.

The forecast's and the margins' stand beside their own equations.
"""

# Beams. More work refuses fewer users in an overload, and answers later.
SEARCH_SHARE = 0.4  # of a report's deadline; the rest is for a last solve and the way there and back
REPORT_WORK = 25_000  # about a second; twice that ends even the search for first beams
REPORT_STEPS = 80  # of a solver with bounds, on the whole network
REPORT_ROUNDS = 100  # of any other, once the users that it was asked for do not fit
# Scaling all beams up means less outage, for more power.
HEADROOM_SHARE = 0.01  # of the static power of the RRHs that transmit
MOST_HEADROOM = 4.0  # linear
CAP_SHARE = 0.8  # margins raise a target to at most this share of its cap, which every subband would need

# Serving sets. Smaller ones are quicker, and need more RRHs: in a district, 16 antennas for each user need a
# quarter more than full cooperation, and 24 a seventh more.
LARGE_STEP_WORK = 50.0  # a network is large from about 50 users by 100 antennas
SERVING_ANTENNAS = 24
# Up to about 100 antennas on, full cooperation is the quicker. On an exact channel it is worth more time.
MOST_SHARED, MOST_SHARED_EXACT = 120, 224

# Admission.
INCUMBENCY = 1e-4  # an admitted user outranks an equal newcomer by this share, so that none takes turns
# Failed attempts on each report to let waiting users in; more lets them in sooner, and costs time.
RETRIES = 2
FAILURE_KEPT = 0.97  # of a failed attempt, at the next report; less takes the waiting users more evenly
FRESH_GAIN = 1.5  # a user whose channel has gained this much since is retried even while others are dropped
# A fade or a newcomer may be met with thin margins before anyone is refused. That trades refusals for outage,
# and misses raise everyone's margin, so it takes a report's credit, which reports with room to spare earn.
THINNING = 0.45  # the share of each margin, in dB, that is given up
THIN_SHARE = 0.1  # the credit that a report earns, and so the share of reports that may be thin
FIRST_CREDIT, MOST_CREDIT, FAILED_THINNING_CREDIT = 5.0, 25.0, 0.05

# When to plan. Sooner follows the users more closely, for more work.
SOONEST_PLAN = 0.2  # of a period: how soon anything but a refused newcomer or a failure may ask again
TURNOVER = 0.08  # the share of the users whose coming or going is worth a plan before its time
OVERDUE_S = 1.0  # after this long a shortage wakes every RRH, and stops waiting for the planner
# While every RRH is on and this share of the users is refused, so many plans in a row skip the search.
OVERLOADED_SHARE, RESTING_PLANS = 0.1, 4

# A plan's work. More finds cheaper sets of RRHs, and finds them later.
PLAN_WORK = 25_000
# Where it ends, even without a first plan. On a forecast the same report must also pay for beams.
PLAN_HARD_LIMIT, PLAN_HARD_LIMIT_EXACT = 1.6 * PLAN_WORK, 2.5 * PLAN_WORK
ADMISSION_WORK = 100  # beside a search for RRHs
SEARCH_WORK, SEARCH_ROUNDS = 600, 25  # of that search: whichever is more
URGENCY = 6  # times as much, while the search is far from settled
COST_KEPT_BY_WAKING = 0.6  # of the transmit power, at least; more gives a wake up sooner
PATIENCE, PATIENCE_ON_ALL_SAMPLES = 3, 2  # failed moves in one plan; each takes a solve for every sample
CROWD_SEARCH_WORK, CROWD_PATIENCE = 1500, 10  # few sets of RRHs suit a crowd, so it pays to try more
# More samples of the fading show rarer fades. Subbands average those out, and a large network has no time.
SAMPLES, SAMPLES_OVER_SUBBANDS, SAMPLES_IF_LARGE = 8, 4, 3
SIZE_RAMP = 25.0, 75.0  # between these works of a Newton step, samples give way to a reserve by degrees

# A plan's reserve. More of it refuses fewer users, and keeps more RRHs on. They were tuned for
# the least power at equal service, on `day` and on the tuning half of `benchmarks.networks`.
RESERVE_DB = 1.5  # on a plan for the present channel, where a sleeper cannot help at once
LARGE_RESERVE_DB = 1.0  # makes up for a large network's few samples
USUAL_MARGIN_DB, MARGIN_RESERVE_SHARE = 2.5, 0.25  # margins above the usual move far from plan to plan
FADING_RESERVE_DB = 1.5  # users who are served from statistics look alike in every sample, but are not
# Where the margins are above a walker's, they prove a few dB short, and early plans would sleep too much.
WALKERS_MARGIN_DB, UNSETTLED_RESERVE_DB = 2.0, 4.0
# A crowd's margins settle within a few reports. In place of both, its first plans allow for this margin.
CROWD_FIRST_MARGIN_DB = 3.0
LEAST_FORESEEN = 0.01  # of a link's mean power is taken to be in its forecast
MOST_FADING_LOSS = 0.01  # of the users: with more refused in some samples than in others, nothing sleeps

# Users who may come and go within a wake. A longer memory is steadier, and follows the load later.
TRAFFIC_MEMORY_S, LEAST_TRAFFIC_S = 8.0, 0.5
LEAST_CHANCE = 0.2  # of a sample's visitors; a smaller one puts them in more samples, which takes longer
MOST_VISITORS = 64  # in one sample
MOST_LEAVING = 0.5  # of the users: however slow a wake is, those who are there must be served meanwhile

# Slow wakes. Times "in wakes" are multiples of `wake_cost_s`.
STAY_IN_WAKES = 4.0  # a sleeper's wake is spread over such a stay; a longer one wakes it more readily
MEMORY_IN_WAKES = 16.0  # of the plans' mean; a longer one switches less, and follows the load later
# The first users say little of the load. So that mean starts as if this share of the RRHs had been wanted for
# so long. More refuses fewer users at first, and saves later.
PRIOR_SHARE, PRIOR_IN_WAKES = 0.7, 2.0
PEAK_RESERVE, SLOW_S = 0.5, 1.5  # RRHs on top of that mean, in its square roots, where a wake is this slow
SPARE_RRHS = 0.95  # more than that stay on; fewer would switch more often
# An RRH's worth is the nats that it adds to the mean of ln(1 + SNR), where users have been.
WANTED_WORTH_S = 0.04  # over the cost of a wake, is added if the newest plan wants it
SWAP_WORTH = 0.15  # a sleeper must be worth this much more to replace an RRH
LEAST_WORTH = 0.002  # with less an RRH sleeps, whatever the number
FIRST_WATCH_S = 2.0  # but not before this, or before one wake's cost
LONGEST_WAKE_COST_S = 3600.0

# The feedback that holds `service_target`.
REFUSAL_PRICE = 11.0  # of refusing a user all the time, in the power of a mean RRH, at a caution of 0
# Where the caution starts, for each factor of e by which the allowed loss is below 1%.
CAUTION_BY_TARGET = 0.9
CAUTION_DB = 1.0  # of reserve for each unit above 0
EMPTY_WAIT_S = 3.0  # for each such unit, the last RRHs stay on so long after the last user
# How far it may fall below its start, and rise above it. Credit that is saved up in a quiet hour is spent all
# at once in the next busy one, so little is allowed.
CAUTION_FALL, CAUTION_RISE = 1.25, 4.0
# With no loss the caution falls by 1 in this time. Less suits short runs, and costs power.
CAUTION_S = 2.0
CAUTION_IN_WAKES = 25.0  # or in this many times the cost of a wake, since one refusal then lasts as long
CAUTION_MEMORY_S = 30.0  # of the mean number of users, which scales it
OUTAGE_BY_TARGET = 2.0  # above the default target, `outage_target` is at most this times the allowed loss
MISS_SHARE = 0.25  # of a report's interval is lost to sleep, where the measured SINR is below target
# Which refusals waking would avoid is known from trials. More of the first is steadier, and follows later.
AVOIDABLE_KEPT = 0.8  # of the trials, at each plan
AVOIDABLE_USERS = 0.3  # once fewer are left in that sum, refusals count as avoidable again
# One trial is harsher than the loop, which retries a user on every report and with thinner margins. So the
# odds that a refusal is avoidable count this many times. More holds the target in poor coverage, for power.
AVOIDABLE_ODDS = 3.0
