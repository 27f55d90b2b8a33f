"""The samples that reach Bob and Willie in a plan's slots."""

from collections.abc import Callable, Sequence

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp import mixing
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.dsp.parallel import in_parallel
from covertlab.simulating.plan import Plan

# Fills some slots with noise, the cover and Alice: (slots, noise RMS, Alice, outputs).
Mixer = Callable[[slice, Array, mixing.Alice, mixing.Outputs], None]


def alice_samples(plan: Plan, out: Array) -> None:
    """Fill [slots, N] with what Alice sends, before any gain."""
    mixing.fill_alice(plan.segment.seed, plan.first, plan.alice_amplitudes, out)


def fused_mixer(plan: Plan, seed: int, equivalent: bool) -> Mixer:
    """Makes each cooperator's own samples, or on the equivalent engine their sum."""
    kernel, links = mixing.mix_equivalent if equivalent else mixing.mix_waveforms, plan.links
    gains = links.gains * np.float32(np.sqrt(plan.segment.scenario.link.max_power))

    def mix(slots: slice, noise: Array, alice: mixing.Alice, outputs: mixing.Outputs) -> None:
        offsets = links.offsets[slots.start : slots.stop + 1]
        kernel(seed, plan.first + slots.start, offsets, links.users, gains, noise, alice, outputs)

    return mix


def receive(
    plan: Plan,
    seed: int,
    mixer: Mixer,
    noise: Array,
    sent: Array,
    outputs: Sequence[Array],
    shares: int = 1,
) -> None:
    """Fill the outputs, each [slots, N], from Alice's samples `sent` and each receiver's noise RMS.

    The outputs are Bob's, Alice's share of that, and each of Willie's antennas'. In a paired run
    the antennas follow again, without Alice; those samples never meet hers.
    """
    scenario = plan.segment.scenario
    bob, reference, *willie = outputs
    antennas, silent = willie[: scenario.willie.antennas], willie[scenario.willie.antennas :]
    mixed_gains = gains = plan.links.alice
    if silent:
        mixed_gains = gains * (np.arange(gains.shape[1]) == 0)
    excess = None
    if plan.noise_willie is not None:
        # The kernels, or FDMA's wideband stream, add the least that he can have. The rest follows.
        reach = scenario.channel.noise_uncertainty
        least = scenario.link.noise_willie / reach
        excess = np.sqrt(np.maximum(plan.noise_willie - least, 0)).astype(np.float32)[:, None]
        noise = np.append(noise[0], np.sqrt(noise[1:] ** 2 / reach))

    def fill(start: int, stop: int) -> None:
        slots, first = slice(start, stop), plan.first + start
        received = tuple(port[slots] for port in (bob, *(silent or antennas)))
        mixer(slots, noise, (sent[slots], mixed_gains[slots], reference[slots]), received)
        for antenna, out in enumerate(received[1:]):
            if excess is not None:
                out += excess[slots] * gaussian(
                    seed, Purpose.NOISE_EXCESS, first, len(out), out.shape[1], antenna
                )
            if silent:
                mixing.add_faded(
                    out, sent[slots], gains[slots], 1 + antenna, antennas[antenna][slots]
                )

    in_parallel(fill, plan.count, scenario.run.threads, shares)
