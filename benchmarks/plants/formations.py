"""Herds to start from."""

import numpy as np


def square(side, width=0.4, centre=(0, 0)):
    line = np.linspace(-width / 2, width / 2, side)
    return np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2) + centre
