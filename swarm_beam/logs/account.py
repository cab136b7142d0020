"""The lines that tell the user what was read, and what was amiss. Drones of which the same is true share one."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from swarm_beam.causes import naming
from swarm_beam.io.messages import names
from swarm_beam.logs.choose import Candidate
from swarm_beam.logs.sources import Reading

_GAP_PERIODS, _LEAST_GAP_S = 5, 0.25
_LEAST_JUMP_M, _JUMP_MPS = 1.0, 150.0
_MOST_RESETS = 4


def of_drones(chosen: Sequence[Candidate]) -> Iterator[str]:
    """The source of each drone, the samples that were left out, and the gaps, resets and jumps in the rest."""
    by_source = defaultdict(list)
    by_remark: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for candidate in chosen:
        by_source[_source_line(candidate)].append(candidate.name)
        for remark, count in candidate.source.remarks.items():
            if count:
                by_remark[remark][candidate.name] = count
    for line, drones in by_source.items():
        yield naming(line, drones)
    for remark, counts in by_remark.items():
        yield naming(f"{sum(counts.values())} samples {remark}", counts)

    if gaps_s := _above_zero(_longest_gap_s, chosen):
        yield naming(f"there are gaps of up to {max(gaps_s.values()):.1f} s, which are not filled in", gaps_s)
    for candidate in chosen:
        if resets := _resets(candidate):
            yield naming(resets, [candidate.name])
    if jumps_m := _above_zero(_longest_jump_m, chosen):
        yield naming(f"there are jumps of up to {max(jumps_m.values()):.1f} m, faster than a drone flies", jumps_m)


def of_logs(readings: Sequence[Reading]) -> Iterator[str]:
    """How each log was understood, and its damage."""
    by_assumption = defaultdict(list)
    for reading in readings:
        for line in reading.assumptions:
            by_assumption[line].append(reading)
    for line, alike in by_assumption.items():
        others = f" and {len(alike) - 1} more" if len(alike) > 1 else ""
        yield f"{alike[0].path}{others}: {line}"
    for reading in readings:
        yield from (f"{reading.path}: {line}" for line in reading.notes)


def _source_line(candidate: Candidate) -> str:
    source = candidate.source
    line = f"read {candidate.topic_pattern} ({source.kind})" if source.topic else "read a table"
    if source.frame:
        line += f" in the frame {source.frame!r}"
    if spares := {names.topic_pattern(topic, candidate.name) for topic in candidate.spares}:
        line += f" in preference to {', '.join(sorted(spares))}"
    return line


def _above_zero(measure: Callable[[Candidate], float], chosen: Sequence[Candidate]) -> dict[str, float]:
    by_drone = {candidate.name: measure(candidate) for candidate in chosen}
    return {name: value for name, value in by_drone.items() if value > 0}


def _longest_gap_s(candidate: Candidate) -> float:
    """Zero if the drone has no gap."""
    steps_s = np.diff(candidate.source.track.times_s)
    has_gap = len(steps_s) and steps_s.max() > max(_GAP_PERIODS * np.median(steps_s), _LEAST_GAP_S)
    return float(steps_s.max()) if has_gap else 0.0


def _longest_jump_m(candidate: Candidate) -> float:
    """Zero if the drone never jumps."""
    track = candidate.source.track
    steps_m = np.linalg.norm(np.diff(track.positions_m, axis=0), axis=1)
    is_jump = (steps_m > _LEAST_JUMP_M) & (steps_m > _JUMP_MPS * np.diff(track.times_s))
    return float(steps_m[is_jump].max(initial=0))


def _resets(candidate: Candidate) -> str:
    """When the estimator reset the position, and how far it moved then. Empty if it never did."""
    track, counts = candidate.source.track, candidate.source.reset_counts
    rows = np.flatnonzero(np.abs(np.diff([] if counts is None else counts)) > 0) + 1
    if not len(rows):
        return ""
    steps_m = np.linalg.norm(track.positions_m[rows] - track.positions_m[rows - 1], axis=1)
    largest = np.sort(np.argsort(-steps_m)[:_MOST_RESETS])
    listed = ", ".join(f"{steps_m[reset]:.2f} m at {track.times_s[rows[reset]]:.3f} s" for reset in largest)
    more = f" and by less at {len(rows) - len(largest)} more times" if len(rows) > len(largest) else ""
    return f"the estimator was reset, and the position steps by {listed}{more}; that is left as it is"
