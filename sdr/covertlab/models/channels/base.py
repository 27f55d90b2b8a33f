"""The interface of a channel law."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import CovertlabError
from covertlab.models import user_code
from covertlab.models.covers.base import Cover
from covertlab.models.setting import Setting
from covertlab.theory.models import ExactModel

# From (offsets, users) of those who are on, to all their gains as [users on, receivers].
Picker = Callable[[Array, Array], Array]
Generators = Callable[[int], np.random.Generator]

_TRIALS = 200


class GainSource(Protocol):
    """A run's gains, of unit mean power. Receiver 0 is Bob, and the rest are Willie's antennas."""

    def alice(self, first: int, count: int) -> Array:
        """complex64 [slots, receivers]."""

    def users(self, first: int, count: int) -> tuple[Array, Picker]:
        """Every transmitter's gain at Bob, complex64 [slots, transmitters], and their picker.

        The caller may scale the gains at Bob in place, and the picker then gives them scaled.
        """


class ChannelLaw:
    """How the gains vary. Write `gains`; the rest is optional."""

    #: For how many slots a gain stays correlated; 0 if slots are independent.
    memory_slots: float = 0
    #: Whether `theory` allows for users whose mean gains differ.
    allows_unequal_gains = False

    # What the built-in laws tell the design and the engines.
    label = "the law"
    notes: tuple[str, ...] = ()  # What every design and run says of it
    designed_as_rayleigh = False  # The design is Rayleigh's, and this law's theory only judges it.
    allows_noise_uncertainty = False
    is_rayleigh = False  # Each gain by itself
    is_plain = False  # Rayleigh, and independent between slots and links
    can_tie = True  # Two users can have the same gain
    draws_any_slot = False  # `source` takes batches of any size, and not whole blocks

    def gains(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Complex gains [slots, links] of unit mean power. Take every random number from `rng`.

        Calls come in the order of the slots, and a column is the same link in each.
        """
        raise NotImplementedError("a ChannelLaw needs a method gains(shape, rng)")

    def theory(self, setting: Setting, cover: Cover) -> ExactModel | None:
        """The theory of this cover on this channel, if there is one."""
        return None

    def configure(self, setting: Setting) -> None:
        """Take this law's options from the scenario."""

    def source(
        self, setting: Setting, cover: Cover, seed: int, transmitters: int, rngs: Generators
    ) -> GainSource:
        return _Blocks(self, transmitters, 1 + setting.scenario.willie.antennas, rngs)

    def checked_gains(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        made = user_code.call(self.label, self.gains, shape, rng)
        gains = user_code.numbers(self.label, made, shape, "iufc", f"gains of shape {shape}")
        with np.errstate(over="ignore"):
            gains = np.ascontiguousarray(gains, np.complex64)
        if not np.isfinite(gains.view(np.float32)).all():
            raise CovertlabError(f"{self.label} returned NaN or infinity among its gains")
        return gains


class FunctionLaw(ChannelLaw):
    def __init__(self, function: Callable[[tuple[int, int], np.random.Generator], Array]) -> None:
        self._function = function

    def gains(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return self._function(shape, rng)


def examine(law: ChannelLaw, links: int) -> float:
    """Refuse a law whose mean power is not 1, and return its memory in slots.

    Each trial is a call of its own on a fresh copy, so the trials are independent whatever the law
    correlates. Correlation between slots that the law does not declare is measured here.
    """
    trials = max(8, min(_TRIALS, (1 << 22) // (4 * links)))
    shape = max(4 if links <= 1 << 20 else 2, min(64, 4096 // links)), links
    means, products = np.empty((2, trials))
    for trial in range(trials):
        gains = user_code.fresh(law).checked_gains(shape, np.random.default_rng(trial))
        excess = np.abs(gains).astype(float) ** 2 - 1
        means[trial] = excess.mean()
        # Bounded, so that a heavy tail neither hides a correlation nor feigns one.
        signs = np.sign(np.where(np.abs(excess) > 1e-4, excess - np.median(excess), 0))
        products[trial] = (signs[1:] * signs[:-1]).mean() - signs.mean() ** 2
        del gains, excess, signs
    if abs(means.mean()) > 0.005 + 6 * means.std(ddof=1) / np.sqrt(trials):
        raise CovertlabError(
            f"{law.label} gives a mean power of {1 + means.mean():.3g}, and it must be 1; "
            "mean gains belong in channel.gain_bob and channel.gain_willie"
        )
    alike = float(products.mean())
    if law.memory_slots or alike <= 0.01 + 6 * products.std(ddof=1) / np.sqrt(trials):
        return law.memory_slots
    return 1 / (1 - min(np.sin(np.pi / 2 * alike), 0.9999))


class _Blocks:
    """Gains from `ChannelLaw.gains`, with one call for all the links of a block of slots."""

    def __init__(
        self, law: ChannelLaw, transmitters: int, receivers: int, rngs: Generators
    ) -> None:
        self._law, self._rngs = user_code.fresh(law), rngs
        self._links = receivers, transmitters + 1  # Alice comes last.
        self._first, self._gains = -1, np.empty(0)

    def alice(self, first: int, count: int) -> Array:
        return self._block(first, count)[:, :, -1].copy()

    def users(self, first: int, count: int) -> tuple[Array, Picker]:
        gains = self._block(first, count)
        at_bob = gains[:, 0, :-1].copy()

        def pick(offsets: Array, users: Array) -> Array:
            slots = np.repeat(np.arange(count), np.diff(offsets))
            picked = np.ascontiguousarray(gains[slots, :, users])
            picked[:, 0] = at_bob[slots, users]
            return picked

        return at_bob, pick

    def _block(self, first: int, count: int) -> Array:
        if first != self._first:
            shape = count, self._links[0] * self._links[1]
            drawn = self._law.checked_gains(shape, self._rngs(first))
            self._first, self._gains = first, drawn.reshape(count, *self._links)
        return self._gains


def with_random_phases(amplitudes: Array, rng: np.random.Generator) -> Array:
    angles = rng.random(amplitudes.shape, np.float32) * np.float32(2 * np.pi)
    gains = np.empty(amplitudes.shape, np.complex64)
    gains.real, gains.imag = amplitudes * np.cos(angles), amplitudes * np.sin(angles)
    return gains
