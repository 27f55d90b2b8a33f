"""What is heard in a plan's slots: the samples at Bob and Willie, and what Willie is shown."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from covertlab.arrays import Array, Complexes, Reals
from covertlab.dsp import mixing
from covertlab.dsp.energy import energies, sample_covariance
from covertlab.dsp.fading import WILLIE
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.dsp.parallel import in_parallel
from covertlab.models.wardens.base import Observation, ObservationKind
from covertlab.simulating.plan import Plan

# Fills some slots with noise, the cover and Alice: (slots, noise RMS, Alice, outputs).
Mixer = Callable[[slice, Array, mixing.Alice, mixing.Outputs], None]

_FACTS: dict[str, Callable[[Plan], Array]] = {
    "tau": lambda plan: plan.tau,
    "count": lambda plan: plan.cooperators,
    "cover_power": lambda plan: plan.cover_powers()[:, WILLIE],
    "alice_gain": lambda plan: plan.alice_gains()[:, WILLIE],
}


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


def told(plans: Iterable[Plan], facts: Sequence[str]) -> dict[str, Reals]:
    """The facts of `willie.knows` in these slots. None of them depends on Alice's schedule."""
    plans = list(plans) if facts else []
    return {fact: np.concatenate(list(map(_FACTS[fact], plans))).astype(float) for fact in facts}


def observe(
    streams: Sequence[Complexes], antennas: int, needs: ObservationKind, known: Mapping[str, Reals]
) -> list[Observation]:
    """Each version of the slots, from `streams` [slots, N]: every antenna's, version by version.

    He gets copies, and no more than he needs.
    """
    heard = []
    for first in range(0, len(streams), antennas):
        energy = energies(streams[first])
        samples = None if needs == "energy" else np.stack(streams[first : first + antennas], 1)
        if samples is not None and needs == "covariance":
            heard.append(Observation(energy, sample_covariance(samples), known=known))
        else:
            heard.append(Observation(energy, samples=samples, known=known))
    return heard


def combined(parts: Sequence[Observation], combine: Callable[[list[Array]], Array]) -> Observation:
    """The observation whose every array is made from those of the parts."""

    def made(name: str) -> Array | None:
        arrays = [getattr(part, name) for part in parts]
        return None if any(each is None for each in arrays) else combine(arrays)

    known = {fact: combine([part.known[fact] for part in parts]) for fact in parts[0].known}
    return Observation(
        combine([part.energy for part in parts]), made("covariance"), made("samples"), known
    )
