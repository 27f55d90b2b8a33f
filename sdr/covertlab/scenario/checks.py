"""Refusing values that are each valid, but can't work together. No check touches a file."""

from covertlab.errors import InputError
from covertlab.scenario.core_tables import MIN_EPSILON
from covertlab.scenario.needs import check_needs
from covertlab.scenario.option_tables import MAX_ANTENNA_SAMPLES, MAX_PILOT_SAMPLES
from covertlab.scenario.tables import (
    MAX_BAND_SAMPLES,
    MAX_NEIGHBOURS,
    MAX_RADIO_SAMPLES,
    MAX_SNR,
    MIN_FDMA_SAMPLES,
    MIN_SEPARATE_SAMPLES,
    Tables,
    refuse_unnamed,
)

_LAW_OPTIONS = {"rician": "rician_k", "nakagami": "nakagami_m", "trace": "trace_file"}


def check(scenario: Tables) -> None:
    _check_link(scenario)
    check_needs(scenario)
    _check_cover(scenario)
    _check_channel(scenario)
    _check_willie(scenario)
    _check_pilots(scenario)
    _check_fdma(scenario)
    _check_message(scenario)
    _check_radio(scenario)


def _check_link(scenario: Tables) -> None:
    link = scenario.link
    if link.epsilon < MIN_EPSILON:
        raise InputError(f"link.epsilon = {link.epsilon:g} is below the limit, {MIN_EPSILON}")
    if link.alice_power is not None and link.alice_power > link.max_power:
        raise InputError(
            f"link.alice_power = {link.alice_power:g} is above link.max_power = {link.max_power:g}"
        )
    if link.cooperators is not None and link.cooperators > link.users:
        raise InputError(
            f"link.cooperators = {link.cooperators} is above link.users = {link.users}"
        )


def _check_cover(scenario: Tables) -> None:
    cover = scenario.cover
    if cover.tau is not None and cover.scheme != "fixed_tau":
        raise InputError(f"cover.tau needs cover.scheme = fixed_tau, not {cover.scheme}")


def _check_channel(scenario: Tables) -> None:
    channel = scenario.channel
    users = scenario.link.users
    for key, gains in (("gain_bob", channel.gain_bob), ("gain_willie", channel.gain_willie)):
        if len(gains) not in (1, users):
            raise InputError(f"channel.{key} lists {len(gains)} users, but link.users = {users}")
    for law, key in _LAW_OPTIONS.items():
        if (channel.law_name == law) != bool(getattr(channel, key)):
            raise InputError(f"channel.law = {law} and channel.{key} go together")
    if channel.trace_columns and channel.law != "trace":
        raise InputError(f"channel.trace_columns needs channel.law = trace, not {channel.law}")


def _check_willie(scenario: Tables) -> None:
    willie = scenario.willie
    if (willie.detector == "custom") != (willie.function is not None):
        raise InputError("willie.detector = custom and willie.function go together")
    if willie.detector == "covariance" and willie.antennas < 2:
        raise InputError("willie.detector = covariance needs willie.antennas of 2 or more")
    if willie.detector == "informed" and not willie.knows:
        raise InputError("willie.detector = informed needs willie.knows")
    if willie.detector == "covariance" and scenario.run.samples < willie.antennas:
        raise InputError(
            f"a covariance over {willie.antennas} antennas needs at least as many samples, "
            f"not run.samples = {scenario.run.samples}"
        )
    if willie.antennas * scenario.run.samples > MAX_ANTENNA_SAMPLES:
        raise InputError(f"willie.antennas × run.samples is above the limit, {MAX_ANTENNA_SAMPLES}")
    on_energy = willie.detector_name in ("energy", "trained") and not scenario.has_windows
    if on_energy and willie.threshold is not None and willie.threshold <= 0:
        raise InputError(
            f"willie.threshold = {willie.threshold:g} must be above 0, as an energy is"
        )


def _check_pilots(scenario: Tables) -> None:
    pilots = scenario.pilots
    if not pilots.enabled:
        return
    users = scenario.link.users
    if pilots.uplink_length(users) <= users:
        raise InputError(
            f"pilots.length = {pilots.length} is too short: {users} users and Alice need "
            f"{users + 1} orthogonal pilots"
        )
    if users * pilots.broadcast_length > MAX_PILOT_SAMPLES:
        raise InputError(
            f"link.users × pilots.broadcast_length = {users * pilots.broadcast_length} is above "
            f"the limit, {MAX_PILOT_SAMPLES}"
        )


def _check_fdma(scenario: Tables) -> None:
    fdma = scenario.fdma
    if not fdma.enabled:
        for key in ("neighbours", "user_power"):
            if getattr(fdma, key) is not None:
                raise InputError(f"fdma.{key} needs fdma.enabled = true")
        return
    _check_fdma_sizes(scenario)
    _check_fdma_levels(scenario)


def _check_fdma_sizes(scenario: Tables) -> None:
    fdma = scenario.fdma
    users, samples = scenario.link.users, scenario.run.samples
    on_air = fdma.users_on_air(scenario.link)
    if on_air > users:
        raise InputError(f"fdma.neighbours = {on_air} is above link.users = {users}")
    if on_air > MAX_NEIGHBOURS:
        raise InputError(
            f"fdma puts at most {MAX_NEIGHBOURS} users' bands on air, not link.users = "
            f"{users}; choose how many with fdma.neighbours, as in --set fdma.neighbours=8"
        )
    most = MAX_BAND_SAMPLES // (on_air + 1)
    if not MIN_FDMA_SAMPLES <= samples <= most:
        raise InputError(
            f"fdma with {on_air + 1} bands takes run.samples from {MIN_FDMA_SAMPLES} to {most}, "
            f"not {samples}"
        )


def _check_fdma_levels(scenario: Tables) -> None:
    fdma = scenario.fdma
    link, channel, power = scenario.link, scenario.channel, fdma.own_power(scenario.link)
    least_noise = link.noise_willie / channel.noise_uncertainty
    ratios = {
        "a user's signal at Bob": power * max(channel.gain_bob) / link.noise_bob,
        "a user's signal at Willie": power * max(channel.gain_willie) / least_noise,
        "link.max_power at Bob": link.max_power * channel.alice_gain_bob / link.noise_bob,
    }
    for signal, ratio in ratios.items():
        if ratio > MAX_SNR * (1 + 1e-9):
            raise InputError(
                f"{signal} is {ratio:g} times the noise; fdma takes at most {MAX_SNR:g}, "
                "which keeps the filters' leakage far below the noise"
            )


def _check_message(scenario: Tables) -> None:
    if scenario.message.is_whole and scenario.run.samples < 4:
        raise InputError("a message needs run.samples of at least 4")


def _check_radio(scenario: Tables) -> None:
    radio = scenario.radio
    if radio.args is not None:
        refuse_unnamed(radio.args)
        _check_fits_radios(scenario)


def _check_fits_radios(scenario: Tables) -> None:
    """Refuse what the frames can't carry."""
    if scenario.run.samples > MAX_RADIO_SAMPLES:
        raise InputError(
            f"run.samples = {scenario.run.samples} is above the limit on radios, "
            f"{MAX_RADIO_SAMPLES}"
        )
    if scenario.radio.separate and scenario.run.samples < MIN_SEPARATE_SAMPLES:
        raise InputError(
            f"run.samples = {scenario.run.samples} is below the limit with radio.paths = "
            f"separate, {MIN_SEPARATE_SAMPLES}"
        )
