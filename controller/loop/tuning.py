"""The loop's tuned constants, each with what it trades. Work is in the units of `solver.budget`.

The forecast's and the margins' stand beside their own equations. docs/control.md says what each mechanism
buys.
"""

# Work. More refuses fewer users in an overload, and answers later.
WORK = 25_000  # for a report or a plan, about a second; twice that ends even the search for first beams
ADMISSION_ITERATIONS = 100  # of the solver, once the users that it was asked for do not fit
PLANNED_ADMISSION_WORK = 100  # for a plan to look for better users to admit than the reports have found
SEARCH_SHARE = 0.4  # of a report's deadline; the rest is for a last solve and the way there and back

# Beams.
HEADROOM_SHARE = 0.01  # of the static power is spent on scaling all beams up; more means less outage
WIDEST_GAP = 0.4  # of a report's solve, where transmit power is a trifle; more stops sooner, on rougher beams
CAP_SHARE = 0.8  # margins raise a target to at most this share of its cap, which every subband would need
THINNING = 0.45  # of each margin, in dB, is given up before a user is refused; more means more outage
INCUMBENCY = 1e-4  # an admitted user outranks an equal newcomer by this share, so that none takes turns
RETRIES = 2  # failed attempts on each report to let waiting users in; more lets them in sooner
REPORTS_PER_MOVE = 3  # of antennas or airtime, or back from thin margins; fewer follow fades, but slowly
STREAMS_PER_ANTENNA = 2  # over subbands; further queues take turns. More are served sooner, and all slower.

# Serving sets. Smaller ones are quicker, and need more RRHs: in a district, 16 antennas for each user need a
# quarter more than full cooperation, and 24 a seventh more.
LARGE_STEP_WORK = 50.0  # a network is large from about 50 users by 100 antennas
SERVING_ANTENNAS = 24
MOST_SHARED = 120  # up to so many antennas on, full cooperation is the quicker; twice that if error-free

# When to plan.
SOONEST_PLAN = 0.2  # of a period: how soon anything but a refused newcomer or a failure may ask again
OVERDUE_S = 1.0  # after this long a shortage wakes every RRH, and stops waiting for the planner

# A plan's samples. More of them show rarer shortages, and take longer.
SAMPLES = 8  # of the present users; half as many over subbands, which average fades out, or if large
USUAL_SAMPLES = 48  # at most, of earlier users
BURSTS = 2  # sets of waiting users that are drawn on each sample's channel
BURSTS_LIFE_S = 2.0  # those are kept so long at least; longer gives steadier plans, which follow users later
USERS_REMEMBERED = 64  # as patterns for visitors
LEAST_TRAFFIC_S, TRAFFIC_MEMORY_S = 0.5, 8.0  # arrivals are averaged over this; longer follows the load later
DOUBLING_S = 20.0  # the load may grow during a wake, at worst doubling in this time; less keeps more RRHs on
MEMORY_IN_WAKES = 4.0  # what a slow wake makes of that, of a sample's life, and of the stay that repays it
# A few samples miss the deep fades. So on average their targets are raised by this, for each factor of e by
# which the price is above its usual value. More keeps more RRHs on.
RESERVE_DB = 1.0
FADING_RESERVE_DB = 2.0  # and by this for users served from statistics, who look alike in every sample
SETTLING_S = 0.3  # for about so long they also allow for the offsets to rise
METHOD_RESERVE_DB = 1.5  # the same for the other methods, which plan for the present channel

# A plan's search.
SMOOTHING = 0.05  # the ε² of the ℓp norm, over the best merit; less makes the weights stickier
PATIENCE = 3  # the solves for each present sample that failed moves may take; more finds cheaper sets
MOST_RRHS_MUTED = 16  # with more, one step of muting outweighs an RRH, so trials seek only the airtime
KEPT_BY_WAKING = 0.3  # of the transmit power, at least; more gives a wake up sooner

# The prices of a refusal and of a queue's waiting.
REFUSAL_PRICE = 0.25  # over the share of service that may be lost, in mean RRHs: where the price starts
WAITING_PRICE = 0.06  # likewise over the share of throughput, in RRHs at full load
SLOWEST_MAY_LOSE = 3.0  # times that share, at the 5th percentile of the files; less keeps more RRHs on
FILES_REMEMBERED = 100  # for that percentile; more give a steadier one, which follows the plans later
NO_POWER_SPARED = 100.0  # the baselines' price of waiting: more sends hardly any faster
# Its logarithm may move so far either way. With more, credit that is saved up in a quiet hour is spent all at
# once in the next busy one.
PRICE_RANGE = 3.0
# With no loss it falls by a factor of e in this time. Less suits short runs, and costs power.
RESPONSE_S = 3.0
RESPONSE_IN_WAKES = 25.0  # or in so many wake times, since one refusal then lasts as long
