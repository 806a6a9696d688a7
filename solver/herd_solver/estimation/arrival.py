"""The last check on `arrived`, which reads the evidence itself.

The tracker's belief that all are home is not enough. The evidence has to bear it out:

1. Enough animals have been counted, each surely different from the others.
2. Every recent detection outside the target has been accounted for.
"""

import numpy as np

from herd_solver.estimation.detections import distances, top_speed
from herd_solver.estimation.known import Known
from herd_solver.estimation.records import Absent, Sightings
from herd_solver.estimation.sightings import RECENT


def borne_out(known: Known) -> bool:
    """Whether the evidence agrees, once the tracker has every animal at home."""
    roll = known.roll
    return is_complete(known) and _accounted_for(known, roll[roll.counted], known.sightings)


def is_complete(known: Known) -> bool:
    """Whether the counted animals are the whole herd.

    With no head count, the roll is all that there is to go by. Collars may report in turn, so it is
    complete only once most names on it have come round again.
    """
    count = int(known.roll.counted.sum())
    if known.problem.state.head_count:
        return count >= known.herd_size
    in_turn = known.named and not known.problem.envelope.has_cameras
    written_off = int(known.missing.counted.sum())
    return count + written_off >= known.herd_size and (not in_turn or 2 * count > len(known.roll))


def _accounted_for(known: Known, herd: Absent, sightings: Sightings) -> bool:
    """Whether none of the `sightings` can be of an animal that is still out.

    A sighting is not of the counted `herd` if each of those has been seen since, at home. If the
    sensor has ghosts, a lone sighting is also not of any animal that could not have got there in
    the time. A sighting that the tracker took for no counted animal may be a new animal, until it
    has stayed away. Only a likely ghost is spared that wait, and only if the herd's size is known.
    """
    problem, head_count = known.problem, known.problem.state.head_count
    ghostly = (sightings.repeated == 0) & known.has_ghosts
    size_known = bool(head_count) or not problem.envelope.has_cameras
    if ((sightings.stranger > 0) & (sightings.age < RECENT) & ~(ghostly & size_known)).any():
        return False

    unseen = herd[herd.unseen > sightings.age.min(initial=np.inf)]
    between = unseen.unseen - sightings.age[:, None]
    walks = top_speed(problem) * problem.timing.tau * between + unseen.doubt
    too_far = ghostly[:, None] & (distances(sightings.x, unseen.x) > walks)
    return not ((between > 0) & ~too_far).any()
