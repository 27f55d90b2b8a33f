"""The interface of a cover."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array, Complexes
from covertlab.errors import CovertlabError
from covertlab.models import user_code
from covertlab.models.setting import Setting
from covertlab.theory.laws import Law
from covertlab.theory.models import ExactModel


@dataclass(frozen=True)
class View:
    """What a cover chooses from, in a batch of slots. Alice's schedule is not in it."""

    seed: int
    first: int
    # The gains at Bob, [slots, transmitters], as he knows them all and as each user knows its own.
    # With no pilots, both are the true ones.
    gains: Complexes
    own_gains: Complexes
    cooperators: int
    fixed_tau: float | None
    tau_margin: float
    rng: Callable[[], np.random.Generator]
    can_tie: bool  # Known powers are often equal, and not just by rounding


@dataclass(frozen=True)
class Choice:
    """Who is on: slot s has the users `users[offsets[s]:offsets[s + 1]]`."""

    offsets: Array
    users: Array
    tau: Array  # [slots]: what Bob broadcasts; NaN if nothing
    amplitudes: Array | None = None  # √(power / P_max) of each; None if all are at P_max


class Cover:
    """A rule for who adds interference in Alice's band. Write `powers`; the rest is optional."""

    #: For how many slots one slot's choice bears on later ones, if the cover has state.
    memory_slots: float = 0
    #: The number of transmitters, where the cover sets it and the design does not.
    fixed_count: int | None = None
    #: The mean power of a user who is on, over P_max, for the energy efficiency by theory.
    mean_power = 1.0
    #: Whether `theory` allows for users whose mean gains differ.
    allows_unequal_gains = False

    # What the built-in covers tell the engines, so that they can take short cuts.
    label = "the cover"
    is_lone_jammer = False  # One transmitter, which is none of the users
    is_weakest = False  # Exactly the K users who are weakest at Bob
    looks_at_gains = True
    on_off = False  # Every power is 0 or P_max, and the draws depend on nothing but the slot

    def powers(self, gains: Array, k: int, rng: np.random.Generator) -> Array:
        """Each user's power [slots, users], from 0 to 1 in units of P_max.

        `gains` is complex [slots, users], at Bob; with pilots they are his estimates. Take every
        random number from `rng`.
        """
        raise NotImplementedError("a Cover needs a method powers(gains, k, rng)")

    def tau(self, gains: Array, k: int) -> Array | None:
        """What Bob broadcasts in each slot, [slots], if anything."""
        return None

    def theory(self, setting: Setting) -> ExactModel | None:
        """The cover's theory under independent Rayleigh fading, if it has one."""
        return None

    def most_on(self, k: int, users: int) -> int:
        """The most users who can be on in one slot."""
        return users

    def total_power(self) -> Law | None:
        """The law of the summed transmit power over P_max, if it does not depend on any gain."""
        return None

    def held_tau(self, setting: Setting, k: int) -> float | None:
        """The tau of a cover that keeps one for all slots."""
        return None

    def count_for(self, setting: Setting) -> int | None:
        """K, where the cover's options leave the design no choice."""
        return self.fixed_count

    def counting_theory(self, setting: Setting) -> ExactModel | None:
        """The theory that gives K_min, where `theory` has an option that ties K down."""
        return None

    def choose(self, view: View) -> Choice:
        from covertlab.dsp.selection import gather_levels

        shape, label = view.gains.shape, self.label
        gains = view.gains.copy()  # The cover may change them.
        tau = user_code.call(label, self.tau, gains, view.cooperators)
        if tau is None:
            tau = np.full(shape[0], np.nan)
        tau = user_code.numbers(label, tau, shape[:1], "iuf", "one tau for each slot")
        made = user_code.call(label, self.powers, gains, view.cooperators, view.rng())
        wanted = f"real powers of shape {shape}, which is [slots, users]"
        powers = user_code.numbers(label, made, shape, "biuf", wanted)
        if powers.dtype.kind != "b":
            _check_range(label, float(powers.min()), float(powers.max()))
        offsets, users, amplitudes = gather_levels(np.ascontiguousarray(powers, np.float32))
        if np.diff(offsets).max() > (most := self.most_on(view.cooperators, shape[1])):
            raise CovertlabError(f"{label} switched on more users than its most_on, {most}")
        return Choice(offsets, users, tau.astype(float), amplitudes)


class OnOffCover(Cover):
    """Each user holds a number of its own against a limit, and sends at P_max if it is no more."""

    on_off = True
    allows_unequal_gains = True
    broadcasts_limit = True

    def compare(self, view: View) -> tuple[Array, Array]:
        """The users' numbers, float32 [slots, users], and each slot's limit."""
        raise NotImplementedError

    def most_on(self, k: int, users: int) -> int:
        return min(users, k + 1)  # Two float32 numbers can tie at the limit.

    def choose(self, view: View) -> Choice:
        from covertlab.dsp.selection import switch_on

        own, limit = self.compare(view)
        tau = limit if self.broadcasts_limit else np.full(limit.size, np.nan)
        return Choice(*switch_on(own, limit), tau)


class FunctionCover(Cover):
    def __init__(self, function: Callable[[Array, int, np.random.Generator], Array]) -> None:
        self._function = function

    def powers(self, gains: Array, k: int, rng: np.random.Generator) -> Array:
        return self._function(gains, k, rng)


def kth_limit(numbers: Array, k: int) -> Array:
    """The limit that lets the K users with the least numbers on."""
    from covertlab.dsp.selection import kth_smallest

    return kth_smallest(numbers, k) if k else np.zeros(len(numbers))


def lots(view: View) -> Array:
    """A random number for each user, float32 [slots, users], from the seed and the slot alone."""
    from covertlab.dsp.gaussian import Purpose, gaussian

    return powers_of(gaussian(view.seed, Purpose.SELECTION, view.first, *view.gains.shape))


def powers_of(gains: Complexes) -> Array:
    from covertlab.dsp.selection import gain_powers

    return gain_powers(gains)


def _check_range(label: str, least: float, most: float) -> None:
    if np.isnan(least):
        raise CovertlabError(f"{label} returned NaN among its powers")
    if least < 0 or most > 1 + 1e-6:
        raise CovertlabError(
            f"{label} returned a power of {least if least < 0 else most:.6g}, out of the range "
            "0 to 1; powers are in units of P_max"
        )
