"""An action space whose batch in a vector environment takes masks too. Gymnasium's own batch refuses them."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from duderan import InvalidInputError


class ActionSpace(spaces.MultiDiscrete):
    """It differs only in its batch."""


class _Batch(spaces.Box):
    def sample(self, mask: Sequence[Any] | None = None, probability: Sequence[Any] | None = None) -> NDArray[Any]:
        """Each has an entry for every environment, as `info["action_mask"]` does."""
        given = {name: rows for name, rows in (("mask", mask), ("probability", probability)) if rows is not None}
        if not given:
            return super().sample()
        for name, rows in given.items():
            if len(rows) != len(self.high):
                raise InvalidInputError(name, f"must have an entry for each of the {len(self.high)} environments")
        single = spaces.MultiDiscrete(self.high[0] + 1, seed=self.np_random)
        each = ({name: rows[index] for name, rows in given.items()} for index in range(len(self.high)))
        return np.array([single.sample(**options) for options in each])


@batch_space.register(ActionSpace)
def _batched(space: ActionSpace, n: int = 1) -> _Batch:
    high = np.tile(space.nvec - 1, (n, 1))
    return _Batch(np.zeros_like(high), high, dtype=np.int64, seed=deepcopy(space.np_random))
