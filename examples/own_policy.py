"""A policy of your own, in Gymnasium and then against ours. It needs `pip install '.[gym]'`.

python examples/own_policy.py
herd-mpc contest --herd lama --starts 5 --policy examples.own_policy:get_behind
"""

import numpy as np


def get_behind(observation):
    """The drivers share out the evaders that are farthest from home, and each gets behind one."""
    seen = observation["seen"] > 0
    x, y = observation["evaders"][seen], observation["drivers"]
    away = x - observation["targets"][seen]
    distances = np.linalg.norm(away, axis=1, keepdims=True)
    posts = (x + 1.25 * away / distances)[np.argsort(-distances[:, 0])[: len(y)]]
    return 5 * (np.resize(posts[np.argsort(posts[:, 0])], y.shape) - y)


if __name__ == "__main__":
    import gymnasium

    env = gymnasium.make("herd_client.gym:HerdMPC-v0", scenario="lama")
    (observation, info), total, home, late = env.reset(seed=0), 0.0, False, False
    while not (home or late):
        observation, reward, home, late, info = env.step(get_behind(observation))
        total += reward
    print(f"home: {home}, after {info['time']:.1f} s, with a return of {total:.0f}")
