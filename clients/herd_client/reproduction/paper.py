"""Ko and Zuazua's set-up, and the figures that they print."""

import numpy as np

from herd_service.wire.examples import CONTROL
from herd_solver import Control, State

START = State(**CONTROL["state"])
TARGET = np.array(CONTROL["target"])
EVADERS, DRIVERS, DIMENSION = 36, 2, 2
DT, DURATION, NOISE = 0.01, 4.0, 0.5
BATCH_SIZES = (2, 4, 6, 9, 18)
FULL = EVADERS
"""The batch size that means the full model."""


def guess(duration: float) -> Control:
    return Control(0.0, DT, np.tile([[0.2, 0.02], [0.02, 0.2]], (round(duration / DT), 1, 1)))


def name(batch_size: int) -> str:
    return "full" if batch_size == FULL else f"P = {batch_size}"


FORWARD = {
    FULL: (37.7220, 8136),
    2: (3.8654, 792),
    4: (6.6993, 1224),
    6: (8.9043, 1656),
    9: (11.3447, 2304),
    18: (19.4503, 4248),
}
"""Table 1: milliseconds and interactions."""

OPEN_LOOP = {
    FULL: (3123, 9415, 0.6646, 767.96),
    2: (2721, 7567, 0.6665, 95.95),
    4: (3054, 9208, 0.6651, 164.02),
    6: (3027, 9127, 0.6651, 214.05),
    9: (2604, 7858, 0.6648, 229.57),
    18: (2654, 8008, 0.6648, 392.71),
}
"""Table 2: iterations, time evolutions, cost and seconds."""

MPC = {
    FULL: (0.6654, [(2819, 586.94), (1307, 241.98), (7006, 126.89)]),
    2: (0.6668, [(1727, 47.42), (216, 7.30), (1040, 28.24)]),
}
"""Table 3: the cost, and each window's iterations and seconds."""

NOISY_MPC = 0.7040, [(1727, 47.42), (429, 12.27), (48, 1.59), (2252, 63.05)]
"""Table 4: the cost, and each window's iterations and seconds."""

NOISY_OPEN_LOOP = 0.7561
