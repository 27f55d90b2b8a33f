"""A channel law of one's own: Rayleigh fading under log-normal shadowing."""

import numpy as np

import covertlab


def shadowed(shape, rng, sigma_db=6):
    """Complex gains [slots, links], whose mean power is 1."""
    sigma = sigma_db * np.log(10) / 10
    shadow = rng.lognormal(-(sigma**2) / 2, sigma, shape)
    fading = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return np.sqrt(shadow / 2) * fading


if __name__ == "__main__":
    link = {"users": 50, "cooperators": 8, "alice_power": 0.3, "samples": 256}
    for name, law in {"Rayleigh": "rayleigh", "shadowed": shadowed}.items():
        run = covertlab.run(law=law, paired=True, slots=20_000, seed=1, **link)
        dep = run.summary["measured"]["dep"]
        print(f"{name}: DEP {dep['low']:.3f} to {dep['high']:.3f}")
