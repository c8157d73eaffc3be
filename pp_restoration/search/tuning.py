"""Every number that steers the search, with its reason. `python -m benchmarks.ablation` shows what each earns.

Values of plans are in percent of the weighted demand cut off. Effort is counted in moves, visited nodes and
branch-and-bound nodes, never in seconds, so that every machine finds the same plan.
"""

from typing import NamedTuple

# What a plan is judged by, beside the load that it leaves unserved. These are promises, and not for tuning.
OPERATION = 0.1
# An island has to be started, and later be dropped again to rejoin the grid.
OPERATIONS_PER_MASTER = 2
# Tie-breakers, in operations. Together they stay below one.
ALL_ISLANDED, ALL_COST, ALL_REDISPATCHED = 0.3, 0.2, 0.01
# Values closer than this differ only by the solvers' tolerances.
NOISE = 1e-4


class Moves(NamedTuple):
    """How the annealer changes a forest."""

    exchange: float = 0.35  # the odds of each move
    light: float = 0.4
    drop: float = 0.25
    chain: float = 0.4  # of one more move before the flow is solved, since room must often be made first
    undo: float = 0.3  # that an exchange opens a tie that the plan had closed, which saves operations
    shift: float = 0.7  # that it moves the open point by a few switches only, since large transfers rarely fit


class Cooling(NamedTuple):
    """The course of one round of annealing. Each quantity goes geometrically from its first value to its last."""

    first_heat: float  # a loss of this many percent is accepted about every third time
    last_heat: float
    first_penalty: float  # the price of an MVA beyond a limit, over the mean worth of an MVA of load
    last_penalty: float


class Tuning(NamedTuple):
    seed: int = 0
    moves: Moves = Moves()
    # The first round only descends. It settles the common outage that one tie mends.
    descent: Cooling = Cooling(0.05, 0.01, 10.0, 30.0)
    # Hot enough to give up a feeder's worth of load, and in the end far colder than an operation.
    hot: Cooling = Cooling(2.0, 0.02, 1.0, 10.0)
    # Keeps the layout of the best plan, and reworks its edges.
    warm: Cooling = Cooling(0.3, 0.02, 1.5, 10.0)
    moves_per_link: int = 100  # in a full round
    short_round: float = 0.1  # the share of that for a descent, for mending, and once all load is served
    work_per_round: float = 2e7  # visited nodes: about a fifth of a second
    most_work_per_round: float = 1.5e8  # where a dispatch is so slow that a longer round costs little more
    work_per_dispatched_value: float = 3e3  # a dispatch takes about this per node and snapshot
    patience: int = 3  # rounds without a gain before the plan counts as stalled
    patience_while_open: int = 4  # more such rounds, once the bound shows that a better plan may exist
    patience_to_prove: int = 20
    rounds_per_patience: int = 4  # caps a long run of small gains
    annealing_share_to_prove: float = 0.1  # of the time; a better plan also shortens the proof
    share_to_find: float = 0.9  # of the time, so that a search that is cut short still gets a bound
    share_before_finish: float = 0.97  # of the time, so that needless operations can still be left out
    gain: float = 0.05  # less than this is no reason to go on
    large_gain: float = 0.5  # this late in the search, it shows that the rounds are too short, so they are doubled
    slack: float = 0.05  # the estimate's usual error: a plan with an operation less is dispatched if it is this close
    surprise: float = 0.25  # if the estimate misses this share of what a plan leaves unserved, its groups are poor
    most_failures: int = 25  # dispatches that fail before a proposer gives up
    repeated_failure: float = 0.25  # what one counts for that needs no new dispatch
    first_margin: float = 0.003  # on the load of a tree that failed, where no probe explains why; it then doubles
    hopeless_margin: float = 0.05  # a tree that fails even with this is set aside
    orders_of_whole_loads: int = 60  # tried after each round
    reordering: tuple[float, ...] = (0.05, 0.3, 1.0)  # how far they differ: the spread of a factor on each weight
    masters_per_mesh: int = 3  # tried on a dark mesh as it stands; the largest need not be the best placed
    side_nodes: int = 400  # on side arms, that the annealer sees one by one; the rest are lumped
    groups: int = 3  # of snapshots, where shedding or cost depend on the step
    peak_widths: tuple[float, ...] = (0.0, 0.06, 0.2)  # of the first probes, as shares of the day's range

    small_links: int = 45  # up to this many switches, and this many nodes, the MILP decides
    small_nodes: int = 1000
    small_loops: int = 8  # with more closed loops its flows are too loose, and it can branch for minutes in vain
    tiny_nodes: int = 40  # only this few are tiny, or left to the MILP where no bound is asked for
    tiny_links: int = 16  # up to this many switches times snapshots, it decides exactly, and also the fewest operations
    few_snapshots: int = 6  # up to this many are not worth grouping
    milp_nodes: int = 2000  # for a small case, unless `prove` is set
    milp_rounds: int = 8  # of solutions in a row that promise too much
    proof_gap: float = 0.4  # of `mip_gap`: once for the solver's own gap, and twice below the best plan
    tidier_by: float = 1e-3  # a hundredth of an operation
    milp_side_nodes: int = 700  # with more on side arms the MILP is too large to be of use
    milp_detail: int = 250  # up to this many nodes, it also sees those that no switch can part
    milp_groups: tuple[int, ...] = (3, 5)  # of snapshots, finer each time that it promises too much
    tangents: tuple[float, ...] = (0.15, 0.35, 0.65, 1.0)  # first loss cuts, as shares of an arc's largest flow
    root_rounds: int = 4  # of cuts on the relaxation, before branching
    cut_rounds: int = 10  # on one topology; each round about quarters the error
    loss_precision: float = 1e-3  # the share of the losses that may go uncounted
    loss_precision_of_means: float = 0.02  # groups and relaxations are rougher than that anyway
    work_per_cubed_arc: float = 1.5  # a relaxation takes about this times the cube of its arcs
    fixed_arc: float = 0.3  # what a branch without a switch counts for in that
    relaxations_per_branching: float = 15.0
    overrun_to_relax: float = 2.0  # its first round gives nearly all of the bound, so it may take longer than the plan
    least_work_to_relax: float = 1.5e8  # is always spent on that round, as a gap says little without it
    least_work_to_prove: float = 5e8  # shared by the small areas of a grid: a few seconds


TUNING = Tuning()
