"""A cover of one's own: the K users who are weakest at Bob send, each at a random power."""

import numpy as np

import covertlab


def random_levels(gains, k, rng):
    """`gains` is complex [slots, users], at Bob. The powers are from 0 to 1, in units of P_max."""
    strengths = np.abs(gains) ** 2
    tau = np.partition(strengths, k - 1, axis=1)[:, [k - 1]]
    return (strengths <= tau) * rng.random(gains.shape)


if __name__ == "__main__":
    link = {"users": 50, "cooperators": 8, "alice_power": 0.3, "samples": 256}
    for name, scheme in {"on-off": "weakest", "random levels": random_levels}.items():
        run = covertlab.run(scheme=scheme, paired=True, slots=20_000, seed=1, **link)
        dep = run.summary["measured"]["dep"]
        print(f"{name}: DEP {dep['low']:.3f} to {dep['high']:.3f}")
