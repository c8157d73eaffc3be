"""Where mobile units go in a recovery. Each stage's search sends them where they help at once, and they stay there.

So other sites are tried too: those that a later stage would choose if the units were still free.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pp_restoration.recovery.stage import PlannedStage, Posting

# Each takes two more walks through the horizon.
_MOST_STAGES_ASKED = 3


def other_postings(stages: list[PlannedStage], walk: Callable[[Posting], list[PlannedStage]]) -> Iterator[Posting]:
    """The stages asked are those that leave most unserved after a unit has been sent."""
    sent = [stage.start_h for stage in stages if (stage.schedule.topology.sites >= 0).any()]
    later = [stage for stage in stages if sent and stage.start_h > sent[0] and stage.weighted_unserved > 0]
    tried = {_sites(stages)}
    for stage in sorted(later, key=lambda stage: -stage.weighted_unserved)[:_MOST_STAGES_ASKED]:
        sites = _sites(walk(Posting(held_until_h=stage.start_h)))
        if sites not in tried and max(sites, default=-1) >= 0:
            tried.add(sites)
            yield Posting(sites)


def _sites(stages: list[PlannedStage]) -> tuple[int, ...]:
    every = [stage.schedule.topology.sites for stage in stages if len(stage.schedule.topology.sites)]
    return tuple(np.max(every, axis=0).tolist()) if every else ()
