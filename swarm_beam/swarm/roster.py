"""The drones that a scenario expects, and what can be said of those that have not been heard."""

import math
from collections.abc import Mapping

from swarm_beam.swarm.fleet import Pose
from swarm_beam.swarm.settings import Settings


class Roster:
    """Where drones are expected to start. It counts only once one of them is heard.

    Attributes
    ----------
    holds
        Whether each drone was on its place when first heard, so that the others can be taken to be
        on theirs. After a restart in flight they are not.
    """

    def __init__(self, settings: Settings, places_m: Mapping[str, tuple[float, ...]]) -> None:
        self.places_m, self.holds = places_m, True
        self._settings, self._awaited = settings, set(places_m)

    def call(self, known: Mapping[str, Pose]) -> None:
        """Tick off the drones that have now been heard."""
        for name in [name for name in self._awaited if name in known]:
            self._awaited.remove(name)
            allowed_m = 2 * self._settings.margin_m(known[name].sigma_m) + 1e-3
            self.holds &= math.dist(known[name].position_m, self.places_m[name]) <= allowed_m

    @property
    def unheard(self) -> set[str]:
        """The drones that are missing from a swarm that is heard."""
        return set(self._awaited) if len(self._awaited) < len(self.places_m) else set()
