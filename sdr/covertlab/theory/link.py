"""The quantities that the theory takes as given."""

from dataclasses import dataclass

LEAST_POWER = 1e-10  # No design lets Alice send more faintly.


@dataclass(frozen=True)
class Link:
    """An uplink with Rayleigh fading. Powers and gains are linear; the defaults are the paper's."""

    users: int = 500  # M
    epsilon: float = 0.05
    max_power: float = 1.0  # P_max
    noise_bob: float = 1.0  # σ_b²
    noise_willie: float = 1.0  # σ_w²
    gain_bob: float = 1.0  # λ_b, the users' mean gain towards Bob
    gain_willie: float = 1.0  # λ_w
    alice_gain_bob: float = 1.0  # |h_ab|², or its mean when it fades
    alice_gain_willie: float = 1.0
    alice_fading: bool = False
