"""How far a radio may move a run's powers before its figures move by their sampling error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.control.controller import Controller
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.errors import InputError
from covertlab.radio.burst_format import CARRIERS, LEVEL, TONES, Layout
from covertlab.radio.levels import COMPRESSION_CURE, CompressionError, RangeError, require_range
from covertlab.radio.path_calibration import ECHO_CURE, Calibration, decibels
from covertlab.radio.spur import SPUR_CURE, describe_spur
from covertlab.simulating.planner import Planner

_DRAWN_SLOTS = 2048
# A run with no set length is judged by this at first, and then by its slots so far.
_USUAL_SLOTS = 10_000
# A share p of n slots has the standard error √(p(1 − p)/n). A normal law must shift by 1.25 (at
# p = 0.5) to 2.1 (at p = 0.95) times its spread over √n to move p that far.
_SHIFT = 1.5
# The most of a receiver's noise that may be the radio's own, which is less steady than the rest.
_MAX_NOISE_SHARE = 0.5
# Distortion is allowed for as noise, at the slots' mean level, which is right to about a fifth.
_DISTORTION_DOUBT = 0.2
# Either of these changes the variance of a slot's power by about a hundredth: a steady tone as
# this share of the noise, and an error of each burst's gain as this share of the spread.
_MAX_SPUR_SHARE = 0.1


@dataclass(frozen=True)
class Levels:
    """A design's powers at the receivers, in scenario units. None depends on Alice's schedule.

    Each pair is Bob's and Willie's. A spread is the standard deviation of a slot's measured power:
    at Bob, of all but Alice; at Willie, of his energy.
    """

    slots: int
    peak: float  # what is sent at LEVEL
    noise: Sequence[float]
    silent: Sequence[float]  # the mean of the cover and the noise
    alice: Sequence[float]  # her mean, when she sends
    spread: Sequence[float]
    active_spread: float  # Willie's, when she sends

    @classmethod
    def of(cls, controller: Controller) -> "Levels":
        """From gains drawn for the purpose, with a seed of their own."""
        segment, samples = controller.segments[0], controller.samples
        scenario, link = segment.scenario, segment.scenario.link
        planner = Planner(scenario.changed({"run.seed": 0}), segment.models)
        covers, gains, drawn = [], [], 0
        while drawn < _DRAWN_SLOTS:
            plan = planner.plan(segment, drawn, min(controller.batch_slots, _DRAWN_SLOTS - drawn))
            covers.append(plan.cover_powers())
            gains.append(plan.alice_gains())
            drawn = plan.stop
        noise = [link.noise_bob, link.noise_willie]
        silent = noise + np.concatenate(covers)
        alice = np.concatenate(gains).astype(float) * segment.design.alice_power
        # Bob's rate may follow his interference, so its spread is not counted on.
        fading = alice[:, BOB].std() / max(alice[:, BOB].mean(), 1e-300)
        at_bob = silent[:, BOB].mean() * math.sqrt(2 / samples + min(fading, 0.5) ** 2)
        # A warden who is told the cover's power is not confused by its fading.
        told = silent[:, WILLIE] if "cover_power" in scenario.willie.knows else 0
        at_willie, active = (
            math.sqrt(np.var(power - told) + np.mean(power**2) / samples)
            for power in (silent[:, WILLIE], silent[:, WILLIE] + alice[:, WILLIE])
        )
        return cls(
            scenario.run.slots or _USUAL_SLOTS,
            float(np.max(_rare_peak(silent) + _rare_peak(alice))),
            noise,
            silent.mean(0).tolist(),
            alice.mean(0).tolist(),
            [float(at_bob), at_willie],
            active,
        )

    @property
    def scale(self) -> float:
        """The amplitude factor from scenario units to the DAC's."""
        return LEVEL / math.sqrt(self.peak)

    def allowed(self, receiver: int, slots: int) -> float:
        """The error in a receiver's power that moves its figures by about one standard error."""
        return shift(self.spread[receiver], slots)

    def check_compression(self, receiver: int, loss: float, matched: float, slots: int) -> None:
        """`loss` is the share of the gain lost at the peak. At the power `matched` it is right."""
        silent, active = self.silent[receiver], self.silent[receiver] + self.alice[receiver]
        groups = [(silent, self.spread[WILLIE]), (active, self.active_spread)]
        for level, spread in groups if receiver == WILLIE else [(active, self.spread[BOB])]:
            measured = level if receiver == WILLIE else silent
            if loss / self.peak * (abs(level - matched) + spread) * measured > shift(spread, slots):
                raise CompressionError(
                    f"compression of {-decibels(1 - loss):.2f} dB at the peaks would bias a run of "
                    f"{slots:,} slots: {COMPRESSION_CURE}"
                )

    def spare_range_db(self, receiver: int, own_noise: float) -> float:
        """How much noisier the radio could be, given the scenario's noise. Too noisy is refused."""
        margin = _MAX_NOISE_SHARE * self.noise[receiver] / own_noise
        require_range(margin, "this scenario's noise")
        return decibels(margin)


def _rare_peak(powers: Array) -> Array:
    """The power that one slot in 10,000 exceeds, if the tail falls on as an exponential one does.

    Clipping starts some 9 dB above that.
    """
    tenth, hundredth = np.quantile(powers, [0.9, 0.99], axis=0)
    return np.asarray(np.maximum(hundredth + 2 * (hundredth - tenth), powers.max(0)))


def shift(spread: float, slots: int) -> float:
    return _SHIFT * spread / math.sqrt(max(1, slots) / 2)


@dataclass(frozen=True)
class BurstBudget:
    """What the paths of bursts to one radio add to a scenario.

    `paths` are in the order of a burst's arrivals, and `cover` is the index of the one that
    carries the cover. `scale` is the first one's factor from scenario units to the DAC's.
    """

    levels: Levels
    layout: Layout
    paths: Sequence[Calibration]
    scale: float
    cover: int = 0

    @property
    def quiet_noise(self) -> float:
        """The radio's noise where no slot is sent. It holds what the tones spill."""
        tones = TONES[0].size / CARRIERS * self.levels.peak
        spilt = sum(path.phase_noise for path in self.paths[1:]) * tones
        return float(self.paths[0].noise / self.scale**2 + spilt)

    def own_noise(self, receiver: int) -> float:
        """All that the radio adds at a receiver. The emulator adds the rest of the scenario's.

        Distortion grows with the signal. Willie's is undone as a gain, and Bob's counts here.
        """
        return self.quiet_noise + (self._distortion_at_bob()[0] if receiver == BOB else 0.0)

    def spare_range_db(self, receiver: int) -> float:
        self._check_strays(receiver, self.levels.slots)  # They would pass for a want of range.
        return self.levels.spare_range_db(receiver, self.own_noise(receiver))

    def check(self, receiver: int, slots: int) -> None:
        """Refuse what can't be undone, if it would show in a run of this length."""
        self._check_strays(receiver, slots)
        levels, path = self.levels, self.paths[self.cover]
        matched = levels.silent[receiver] + levels.alice[receiver] / 2
        levels.check_compression(receiver, path.sure_compression, matched, slots)
        added, doubt = self._distortion_at_bob()
        too_much = added > _MAX_NOISE_SHARE * levels.noise[BOB] / 2
        if receiver == BOB and (too_much or doubt > levels.allowed(BOB, slots)):
            cause, cure = max(self.paths, key=lambda each: each.scatter).worst_distortion()
            shorter = f", or make run.samples a multiple of {CARRIERS}" * (self.layout.mixing > 0)
            raise InputError(
                f"{cause} would bias Bob's SINR in a run of {slots:,} slots: {cure}{shorter}"
            )

    def _check_strays(self, receiver: int, slots: int) -> None:
        """An echo at its worst brings the peaks, and a spur at its worst falls on a tone."""
        levels, path = self.levels, self.paths[self.cover]
        allowed, power = levels.allowed(receiver, slots), levels.silent[receiver]
        if (echo := max(each.echo for each in self.paths)) * levels.peak > allowed:
            raise InputError(
                f"an echo spills {decibels(echo):.0f} dB of a symbol into others, which could bias "
                f"a run of {slots:,} slots: {ECHO_CURE}"
            )
        spur, tones = path.spur_level, TONES[0].size
        jitter = math.sqrt(2 * spur / self.layout.symbols) / (LEVEL * tones)
        as_noise = spur / CARRIERS / self.scale**2
        share = max(jitter * power / levels.spread[receiver], as_noise / levels.noise[receiver])
        spoils_gain = spur / tones > path.noise and path.gain_error * power > allowed
        if share > _MAX_SPUR_SHARE or spoils_gain:
            raise RangeError(
                f"{describe_spur(path.spur, path.spur_hz)} could bias a run of {slots:,} slots: "
                f"{SPUR_CURE}"
            )

    def _distortion_at_bob(self) -> tuple[float, float]:
        """Its mean power when Alice sends, and by how much that may be wrong."""
        levels, cover = self.levels, self.paths[self.cover].scatter
        own = cover * levels.silent[BOB] + self.paths[0].scatter * levels.alice[BOB]
        # In a symbol that holds Willie's samples too, between none and all of theirs reaches Bob's.
        mixed = cover * self.layout.mixing * (levels.silent[WILLIE] - levels.silent[BOB]) / 2
        return own + mixed, _DISTORTION_DOUBT * own + abs(mixed)
