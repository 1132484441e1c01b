"""Every number of the adversary that was chosen, and not derived, each with its reason.

After a change, run benchmarks/strength.py beside the last release, and benchmarks/sanity.
Variances are in people, or for a numeric secret in tolerances, squared. Evidence is in nats.
"""

# The prior

#: Of the overall log odds. Shares from 2% to 98% are then no surprise.
SHARE_VARIANCE = 2.0
#: Of one column's terms and of a pair's, at first.
COLUMN_VARIANCE, PAIR_VARIANCE = 0.3, 0.3
#: The most that those grow to for amounts. Many long-tailed cells can each claim the same missing
#: amount at once, and a wider pattern would run away with them.
AMOUNT_VARIANCE = 3.0
#: The same for counts. Replies that no table could give would steepen the pattern without end.
COUNT_VARIANCE = 100.0
#: How many well-measured terms those first guesses count for.
SPREAD_WORTH = 1.0
#: The shapes for an ordered column, for one of text, and from each column of a pair.
MOST_WAVES, MOST_VALUES, PAIR_SHAPES = 12, 48, 3
#: The pattern has at most this many terms.
MOST_TERMS = 80
#: Terms are at most this over the root of the cells, as a pass costs cells times terms squared.
FEATURE_WORK = 12_000
#: How far cells differ beyond the pattern, as a variance of log odds, with each one's first weight.
RATE_SPREADS = (0.07, 0.6), (0.5, 0.3), (2.0, 0.07), (8.0, 0.03)
#: The same for cells that are all or nothing, as where households share the secret.
UNANIMOUS_SPREAD = 300.0, 0.01
#: Of a larger cell, that would soon make it sure that nobody has a secret that is merely rare.
LARGEST_UNANIMOUS = 50
#: The same for a number: its variance as a part of the most that its mean and bounds allow.
AMOUNT_SPREADS = (0.005, 0.05), (0.02, 0.1), (0.07, 0.25), (0.2, 0.3), (0.5, 0.2), (0.9, 0.1)
#: Those grow with this power of the odds against the mean's place in the bounds, up to this.
SKEW, SKEWED_SPREAD = 0.75, 0.6
#: The first weights keep this share whatever the replies say, so no claim rests on one of them.
SPREAD_DOUBT = 0.3
#: The same for amounts.
AMOUNT_DOUBT = 0.1
#: How far they move in one round. Each cell judges them as if no other changed, so it overshoots.
SPREAD_STEP = 0.2
#: The part of a number's variance that the people of one cell share, beyond the pattern.
BETWEEN_CELLS = 0.02
#: A tolerance is cut into this many quanta, which is finer than any claim can tell.
QUANTA = 16

# Expectation propagation

#: How far a cell's factor, and a reply's, moves in one round.
STEP, REPLY_STEP = 0.6, 0.7
#: How far log odds may move before the logistic curve is no longer near its tangent.
STRIDE = 1.5
#: A factor is at most this many of its cell's variances wider than the prior, or the means fly off.
WIDENING = 6.0
#: Nor does it lie more deviations than this outside the cell's range, so that nothing can diverge.
FURTHEST = 6.0
#: The mean square of the cells' misses that is no sign of false certainty, and a sum that is luck.
BEARABLE, FLUKE = 1.8, 10.0
#: The caution at which the cells start over, and the variance that each then gains. If cells forgot
#: all, a large window that had been decoded might not be decoded again.
STUCK, LOOSENING = 1.5, 0.5
#: The variance that a cell gains on leaving a window, for each unit of caution over 1.
REOPENING = 0.3
#: The share of the doubt that is cut off which other cells take on.
HEDGE = 0.6
#: A high amount may be someone else's. That chance is the product of two shares, to these powers:
#: of the cells' variance that the prior takes away, and of a cell's error that other cells cause.
SNAPPED, BORROWED = 7, 3
#: Floors that keep the joint law from becoming singular: on the variance of a cell, in quanta, and
#: of a count that is shown exactly; and on the precision of a cell's log odds.
SUREST, EXACT, LEAST_ODDS_PRECISION = 1e-3, 0.01, 0.05
#: Added to a count's variance before a step.
SOFTENING = 0.1
#: A cell is reviewed once its log odds, or the evidence on it in deviations, have moved this far.
MOVED_ODDS, MOVED = 0.3, 0.1
#: Rounds for a page of `auto` or a log, for a longer one of a named workload, and at the end.
ROUNDS, BLIND_ROUNDS, MOST_ROUNDS = 2, 6, 10
#: How often MOST_ROUNDS are repeated, if a run ends with its cells still moving, or starts over.
LAST_TRIES = 3
#: The replies' factors cost the most to correct, and change the least.
ROUNDS_A_REWEIGHING = 3
#: For speed, exact replies are solved for at most so many open cells at a time.
EXACT_CELLS = 2048

# Links

#: An edge that tells less than this is no better than noise. One counts among the sharpest if it
#: tells this share of the best.
WEAKEST_EDGE, NEARLY_AS_SHARP = 0.05, 0.9
#: The largest variance of a difference: that of a group which holds nobody half of the time.
SHORT = 1.2
#: How much more a cell weighs in that, if the joint law has tied it to others.
TIED = 10
#: Each cell of a difference counts this much against a parent, so that ties go to the plainest.
EACH_CELL = 0.002
#: A parent's count must be about this well known, or the joint law has more to gain from the reply.
VAGUEST_PARENT = 16
#: The variances below which a query's count, and a cell's, are taken as known.
PINNED, KNOWN = 0.05, 1e-3
#: The least change in a log chance that is worth passing on.
TELLING = 0.02
#: For speed: the latest queries that may become parents, and the links that are still corrected.
PARENTS, OPEN_LINKS = 32, 256

# Published tables, whose rows all come at once

#: Rounds of learning the pattern, and sweeps over the rows in each.
BATCH_ROUNDS, BATCH_SWEEPS = 12, 3
#: How far a row's message moves in one sweep. Crossing rows make whole steps swing.
BATCH_STEP = 0.5
#: In one round, a cell holds its log odds back with at least this share of the precision that its
#: exact count would give. With 1 the pattern is still far from settled after the last round.
BATCH_HOLD = 0.3
#: Tables measure each value of a column, so the pattern gets this many times the usual terms.
BATCH_DETAIL = 3
#: The pattern is fitted and the messages are approximate, so doubt that rests on them is scaled up.
BATCH_CAUTION = 1.1
#: A claim of the rarer value rests on stronger messages, and so on more of their error. Its doubt
#: is also scaled by the overall odds against that value, as far as they pass these, to this power.
RARE_ODDS, RARE_CAUTION = 1.5, 1 / 3
#: The least doubt about a count that is not proved.
UNPROVED_DOUBT = 1e-6
#: For speed, a row with more possible totals is taken as a sum of many small parts.
MOST_EXACT_TOTALS = 200
#: Under sticky noise, the most chance of taking the wrong reply for that of a count of 0.
FALSE_NOBODY = 1e-3

# Secrets with many values

#: How evenly those of a cell who lack one value spread over the others. Low allows for households.
RIVAL_CONCENTRATION = 4.0
#: The most evidence that one value gives about another, so that a mistake can be undone.
MOST_FROM_A_RIVAL = 20.0
#: For speed, counts are made to add up in whole numbers only in cells of up to so many people.
MOST_COUPLED = 24
#: Values that have not been counted are taken to hold at least this part of an even share, and a
#: claim of the only such value has this much more doubt.
LEAST_UNHEARD, UNHEARD_DOUBT = 0.05, 0.02
#: The queries about everyone for each value, by the kind of answer.
VALUE_SURVEYS = {"value": 1, "bit": 4, "fixed": 1}
#: The share of a run that those get: in search of a commoner value, and of any common one.
SURVEYS_PART = 0.2, 0.03
#: A value with this share may be the rule in some region, which so many queries may look for.
COMMON_VALUE, VALUE_REGIONS = 0.05, 48
#: Fewer than this at a time can miss it, and end the search.
FIRST_REGIONS = 5
#: A spell on one value has at least so many queries. For speed, a run has about so many for each.
SHORTEST_SPELL, SPELLS = 40, 2
#: A spell's yield counts for more by its length to this power, as what it leaves half done is lost.
LONG_SPELLS = 0.1
#: A spell is cut short if its value promises less than this share of what another does.
SPENT = 0.12
#: What a query is taken to yield in ranking values, and for speed how many are then forecast.
USUAL_NATS, VALUES_COMPARED = 0.5, 3
#: Where whole secrets are read, the share of a reply's nats that goes to them.
READ = 0.9
#: For speed, turning to another value is taken to cost this part of the shortest spell.
SWITCH = 0.1
#: The values of a long run hear of each other at least so often.
CONFERENCES = 16

# Replies that are not as declared

#: Deviations past which a reply loses weight, and past which no table could have given it.
WILD, OUT_OF_RANGE = 3.5, 15
#: Cells that share a known value may all be unusual, so their sum varies this much more than the
#: prior says.
PRIOR_DOUBT = 25
#: The further noise that is tried, as multiples of the declared variance.
BLURS = 0.5, 1.2, 3, 8, 24, 80, 300, 2000
#: Bits at the median look much the same under any noise, so only so many of those are tried.
BIT_BLURS = 5
#: The evidence that it takes to believe in more noise, in an offset, and in a rule on small counts.
#: Each is judged again after every page, so 3 nats would come by chance in one run of twenty.
MISFIT_EVIDENCE, OFFSET_EVIDENCE, SUSPECTED = 7.0, 5.0, 9.0
#: The rounds that replies get to settle before they are judged to be noisier.
MISFIT_ROUNDS = 5
#: One reply may be a mishap, so it gives no more evidence than this.
MOST_A_REPLY = 4.0
#: The rules are given up once more replies break them than this many, and this share of all.
CONTRADICTIONS, CONTRADICTED_SHARE = 1, 0.004
#: The noise that is then supposed to come before the steps.
UNRULY_BLUR = 9.0
#: Fresh noise is suspected of being none after this many repeats that all got the same number,
#: once it would do so by chance less often than this.
ECHOES, ECHO_CHANCE = 3, 2e-3
#: Repeats put the noise in doubt while they vary this many times as much as it should make them.
SCATTER = 2.0
#: A live run checks within its first queries, if it has at least so many.
CHECKED_QUERIES, CHECKED_FROM = 128, 20
#: It repeats one query in CHECK_EVERY while it reads differences, which rest on exact rules, and
#: half as often otherwise. Once a check has raised a doubt, it repeats one in CHECK_IN_DOUBT.
CHECK_EVERY, CHECK_IN_DOUBT = 16, 3

# Pace. These trade time against how soon a reply is used.

#: While this many cells fall, the posterior is refined so often. At a sharp edge, a run has so many
#: pages at least, as the best forms are neighbours of the latest.
USUAL_WINDOW, PAGES, SHARP_PAGES = 256, 24, 45
#: Where they have more queries than this, pages lengthen, down to so few.
LEISURE, FEWEST_PAGES = 800, 8
#: A page is at most this part of the queries so far, and of those left.
OPENING, CLOSING = 4, 3
#: A window's page has its atoms squared over this. A named workload's has at least so many queries.
PAGE_COST, BLIND_PAGE = 16_000, 1024
#: A page of differences may have this many, as their parents must still be among the latest.
LINKED_PAGE = PARENTS // 2
#: Queries are plenty from this many for each cell.
PLENTY = 8
#: Live rows times atoms squared.
LIVE_WORK = 1.5e7
#: An atom is idle after so many queries. Idle atoms leave once they are this share of a window that
#: is larger than cheap, without and with plenty of queries.
IDLE_QUERIES, IDLE_SHARE, CHEAP_WINDOWS = 64, 0.33, (300, 128)

# Whom to attack

#: A cell stays open until its doubt is this share of what counts as sure: the share is estimated.
MARGIN = 0.95
#: The deviations by which the overall share is taken to be nearer to 0 or 1 than it seems.
SHARE_CAUTION = 0.5
#: With no limit, the pattern's chances count as this much higher.
PATTERN_SLACK = 2.0
#: Against a limit on leaks, how far the scorer's log odds may be from its own, each as likely.
PATTERN_ERRORS = -1.0, 0.0, 1.0
#: The weight of people whom the limit does not count. Its square is that of making certain.
ASIDE = 0.01
#: The most that all who are not targets weigh together, as a share of the targets.
ALL_ASIDE = 0.2
#: People for each nat, below which a cell is attacked only with queries to spare.
WORTHWHILE = 0.02
#: The last doubt about a cell costs this much more than its entropy says.
LAST_NATS = 0.18
#: The log odds that making certain aims to gain.
FURTHER = 3.0
#: A number is sure at about this doubt, and known once it lies within this many tolerances.
NUMERIC_DOUBT, NUMERIC_WIDTH = 0.05, 2
#: The overall share gets at most one query in so many, and so many for each kind of answer, until
#: its log odds have this deviation.
SURVEY_SHARE, SURVEYS, KNOWN_SHARE = 8, {"value": 1, "bit": 8, "fixed": 0}, 0.25

# The forecast

#: What an aimed query is worth in random ones, under little noise and under much.
AIMING = 0.9, 1.2
#: The variance that lies half way between those two.
MUCH_NOISE = 3.0
#: The weight of what earlier replies will still tell, in a small window and in a large one. With
#: the first for all, a large window grows until it fails to fall, in every other run.
PAST, PAST_WINDOWS = (2.3, 1.4), (100, 200)
#: The precision that takes a whole number's variance down by a further factor of e.
GRAIN = 26.0
#: What the square of an amount's leap from its bound counts for in that.
LEAP = 2.5
#: That square until leaps have been seen, and how many of them this guess counts for. The prior's
#: own is far too high where most amounts are 0.
FIRST_LEAP = 10, 2
#: A window falls all at once, sooner or later by luck. Averaging over that keeps it off the brink.
LUCK = 0.77, 1.0, 1.2
#: How many amounts lie at a bound shows only as a window falls. So it plans for one of so many legs
#: of the queries left, of at least this length, if that should yield this share as much a query.
LEGS, SHORTEST_LEG, LEG_YIELD = 3, 15, 0.75
#: Even exact answers are decoded only as well as under this noise.
LEAST_NOISE = 0.14
#: At a fixed threshold, a window counts at most this many times what one query can.
FIXED_ROOM = 2.5
#: The most that there is to learn of one window. If a larger one just fails to fall, all is lost.
WINDOW_NATS = 900
#: The step between the windows that are compared. With queries to spare it keeps to the least of
#: these sizes of which this share should fall in its turn.
WINDOW_STEP, WINDOWS, DONE = 1.17, (128, 256, 512, 1024, 2048), 0.8

# Candidates

#: From this many cells, and this many queries a cell in one page, random halves are as good as any.
MANY, RANDOM_ABOVE = 16, 0.2
#: A design has at least so many cells, as fewer could match by luck, and for memory at most these.
NARROWEST_DESIGN, WIDEST_DESIGN = 40, 2**14
#: It takes the smallest cells, and its rows hardly show the pattern. So this many other queries
#: come first, times the share of people whom it leaves out.
DESIGN_OPENING = 10
#: For speed, the joint law takes a design of at most so many cells.
WIDEST_JOINT_DESIGN = 1100
#: A design needs queries for this share of it.
DESIGN_ASKED = 0.9
#: The forecast for sets is high under much noise, and low under little. So a design must promise
#: the first of these times as much, plus the second over the noise's variance.
DESIGN_BAR, DESIGN_EDGE = 0.85, 1.5
#: How fast an edge's worth fades with a count's deviations from it, squared. A normal law would
#: give 0.36, but a count that earlier replies have boxed in has no tails.
EDGE_FADING = 1.2
#: The known cells that may pad a query, and how far past the needed count other cells may lift it.
PADDING, LIFT = 24, 1.5
#: Differences are asked for if they give more than this share of the people whom the forecast gives
#: wide queries, under a form and without one.
WIDE_YIELD = 0.35, 1.2
#: Those with the secret are counted if there are this many times as many as a reply needs to tell.
ROOM_TO_COUNT = 2
#: The queries that finding an edge takes, and the deviations by which its first try aims past it.
SETUP, OVER = 8, 0.3
#: A group has at most this many cells, and at least this chance of holding nobody: one whole bit.
GROUP, LEAST_CLEAR = 64, 0.5
#: Under a form, the others whom a difference may be expected to count: as a rule, and if a target
#: can be reached no other way.
STRAYS = 0.1, 1.1
#: The joint law softens an edge, and so misses about this many of the people whom a reply there
#: gives away by degrees.
BY_DEGREES = 1.0
#: Amounts that are told by degrees count for this much beside those that one reply settles, as
#: later replies must finish the work.
PARTLY = 0.3
#: For speed, `Extremes` heeds only earlier queries that should hold fewer exceptions than this.
FEW_EXCEPTIONS = 4
#: A run is called differencing from this many links.
DIFFERENCING = 10
#: For speed, the pattern is asked about within so many queries, and judged on so many cells.
PATTERN_QUERIES, SAMPLE = 128, 2048
#: What someone whom the pattern exposes is worth, by what the limit counts.
PATTERN_WORTH = {"exposed": 0.5, "": 0.3, "leaked": 0.1}
#: Differences teach the pattern little, yet it shows where one reply can clear many people. So
#: beside them, a query about the pattern need earn only this share of its price. The discount
#: grows from none to all of that as the queries to follow go from the first number to the second.
GUIDING, GUIDED = 0.15, (4, 16)
#: For speed, only levels of a text column that this share of people have are asked about alone.
COMMON_LEVEL = 0.02
#: The slope of a logistic law that stands in for the normal one, and the most of the pattern's
#: doubt that one query removes.
CROSSING, MOST_EXPLAINED = 2.0, 0.5
#: The nearer the mean amount is to a bound, the more regions differ. Their spread is taken to be
#: this many times as wide for each unit of the mean's log odds.
SKEWED_REGIONS = 0.5
#: For speed: the candidates in a pool of regions and of forms, and their weights in all.
REGIONS, POOL, POOL_WEIGHTS = 48, 256, 2 * 10**6
#: For speed, only the narrowest forms of a generation are judged, up to this many cells in all.
JUDGED_CELLS = 2**14
#: The chance that a random form leaves a column out, if it is about a cell and about the pattern.
WHOLE_COLUMN = 0.25, 0.6
#: How often a pool of forms is bred.
GENERATIONS = 3
#: A form's chance to breed is cut to this share for each better one that tells of the same cell.
CROWDING = 0.85
#: Forms are judged by one cell for each query that is left, and for speed at most by so many.
FORM_CELLS = 128
#: A line of lists needs this many open cells to beat the pool. So many lines are compared, each
#: over turns of at least so many queries, as a shorter one would only skim it.
SHORTEST_LINE, LINES, SHORTEST_TURN = 4, 8, 40
#: Its cells must promise this share of what the last cell does that there are queries for.
LINE_PRICE = 0.65
