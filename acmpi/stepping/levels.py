"""The fields at the newest times, and where a run stands."""

from dataclasses import dataclass

import numpy as np

from acmpi.spectral.space import Space


@dataclass
class Progress:
    """All that a solver needs, beside its levels, to go on exactly as it would have."""

    step: int = 0
    time: float = 0.0
    last_dt: float = 0.0  # 0: there is no previous level to use
    clock_origin: float = 0.0  # where the grid of fixed steps begins
    next_dt: float = 0.0  # what error control wants; 0: time.dt
    error_scale: float = 0.0  # the size against which errors are judged


class Levels:
    """State arrays that take turns as `levels[0]`, the newest, `levels[1]`, and so on.

    A step is made in `trial`. Unless it can be rejected, that is the oldest level itself.
    """

    def __init__(self, space: Space, count: int, can_reject: bool) -> None:
        self._arrays = [space.zeros() for _ in range(count + can_reject)]
        self.count = count
        self.turn = 0  # a pass that is bound to the arrays serves whenever this is the same

    def __getitem__(self, age: int) -> np.ndarray:
        return self._arrays[(self.turn + age) % len(self._arrays)]

    @property
    def trial(self) -> np.ndarray:
        return self[-1]

    def accept(self) -> None:
        self.turn = (self.turn - 1) % len(self._arrays)
