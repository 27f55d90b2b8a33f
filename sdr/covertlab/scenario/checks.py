"""Refusing values that are each valid, but can't work together. No check touches a file."""

from covertlab.errors import InputError
from covertlab.scenario.core_tables import MIN_EPSILON
from covertlab.scenario.fdma_table import (
    MAX_BAND_SAMPLES,
    MAX_NEIGHBOURS,
    MAX_SNR,
    MIN_FDMA_SAMPLES,
)
from covertlab.scenario.model_names import WARDENS
from covertlab.scenario.option_tables import MAX_ANTENNA_SAMPLES, MAX_PILOT_SAMPLES
from covertlab.scenario.radio_table import MAX_RADIO_SAMPLES, MIN_SEPARATE_SAMPLES, refuse_unnamed
from covertlab.scenario.tables import Tables

_LAW_OPTIONS = {"rician": "rician_k", "nakagami": "nakagami_m", "trace": "trace_file"}


def check(scenario: Tables) -> None:
    _check_link(scenario)
    _check_run(scenario)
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
    if scenario.has_windows:
        _check_windows(scenario)


def _check_run(scenario: Tables) -> None:
    run = scenario.run
    if run.engine == "statistic" and (need := scenario.need_for_samples):
        raise InputError(
            f"{need} needs samples, and run.engine = statistic has none; use waveform or equivalent"
        )
    if run.paired:
        _check_pairing(scenario)


def _check_windows(scenario: Tables) -> None:
    model, willie = scenario.link.model, scenario.willie
    obstacles = {
        "run.paired, which scores single slots": scenario.run.paired,
        f"link.model = {model}, which designs for one slot": model != "exact",
        "willie.threshold, which is for one slot's energy": willie.threshold is not None,
    }
    asked = "message.covert = whole" if scenario.message.is_whole else "link.window above 1"
    for obstacle, present in obstacles.items():
        if present:
            raise InputError(f"{asked} can't go with {obstacle}")


def _check_pairing(scenario: Tables) -> None:
    obstacles = {
        "a message, which Alice sends in some slots only": scenario.message.enabled,
        "a radio, which can't repeat a slot's noise": scenario.radio.enabled,
        "run.record, since a recording holds one version of each slot": scenario.run.record,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise InputError(f"run.paired can't go with {obstacle}")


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
    for key in ("slot_correlation", "willie_correlation"):
        if getattr(channel, key) and channel.law not in ("rayleigh", "rician"):
            raise InputError(f"channel.{key} is for rayleigh and rician fading, not {channel.law}")
    if channel.alice_fading and channel.law == "awgn":
        raise InputError("channel.alice_fading needs a law that fades, and awgn does not")
    if channel.noise_uncertainty > 1 and (scenario.radio.enabled or scenario.fdma.enabled):
        raise InputError(
            "channel.noise_uncertainty can't go with fdma or a radio, which add noise of their own"
        )


def _check_willie(scenario: Tables) -> None:
    willie = scenario.willie
    if (willie.detector == "custom") != (willie.function is not None):
        raise InputError("willie.detector = custom and willie.function go together")
    if willie.detector == "covariance" and willie.antennas < 2:
        raise InputError("willie.detector = covariance needs willie.antennas of 2 or more")
    if willie.detector == "informed" and not willie.knows:
        raise InputError("willie.detector = informed needs willie.knows")
    built_in = willie.detector in WARDENS
    if willie.antennas > 1 and built_in and willie.detector not in ("covariance", "custom"):
        raise InputError(
            f"willie.antennas = {willie.antennas} needs willie.detector = covariance or custom"
        )
    if willie.detector == "covariance" and scenario.run.samples < willie.antennas:
        raise InputError(
            f"a covariance over {willie.antennas} antennas needs at least as many samples, "
            f"not run.samples = {scenario.run.samples}"
        )
    if willie.antennas * scenario.run.samples > MAX_ANTENNA_SAMPLES:
        raise InputError(f"willie.antennas × run.samples is above the limit, {MAX_ANTENNA_SAMPLES}")
    if willie.threshold is not None and willie.detector_name != "energy":
        raise InputError(
            f"willie.threshold is for the energy detector; {willie.detector_name} finds its own"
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
    if scenario.cover.scheme != "weakest":
        raise InputError(f"pilots need cover.scheme = weakest, not {scenario.cover.scheme}")


def _check_fdma(scenario: Tables) -> None:
    fdma = scenario.fdma
    if not fdma.enabled:
        for key in ("neighbours", "user_power"):
            if getattr(fdma, key) is not None:
                raise InputError(f"fdma.{key} needs fdma.enabled = true")
        return
    if scenario.radio.enabled:
        raise InputError("fdma can't go with a radio, which carries Alice's band alone")
    if scenario.willie.antennas > 1:
        raise InputError(f"fdma takes willie.antennas = 1, not {scenario.willie.antennas}")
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
    ratios = {
        "a user's signal at Bob": power * max(channel.gain_bob) / link.noise_bob,
        "a user's signal at Willie": power * max(channel.gain_willie) / link.noise_willie,
        "link.max_power at Bob": link.max_power * channel.alice_gain_bob / link.noise_bob,
    }
    for signal, ratio in ratios.items():
        if ratio > MAX_SNR * (1 + 1e-9):
            raise InputError(
                f"{signal} is {ratio:g} times the noise; fdma takes at most {MAX_SNR:g}, "
                "which keeps the filters' leakage far below the noise"
            )


def _check_message(scenario: Tables) -> None:
    message = scenario.message
    if message.enabled and scenario.channel.alice_fading:
        raise InputError(
            "a message is coded at one rate, and channel.alice_fading gives each slot its own; "
            "use one or the other"
        )
    if message.enabled and not message.is_whole and scenario.link.window > 1:
        raise InputError(
            "link.window leaves Alice silent for whole windows, so it can't go with a message "
            "that is covert slot by slot; set message.covert = whole"
        )
    obstacles = {
        "message.rate, since it chooses the code": message.rate,
        "message.patience, since Bob listens to the whole window": message.patience,
        "run.precision, since its one window measures no DEP": scenario.run.precision,
    }
    for obstacle, given in obstacles.items():
        if message.is_whole and given is not None:
            raise InputError(f"message.covert = whole can't go with {obstacle}")
    if message.is_whole and scenario.run.samples < 4:
        raise InputError("a message needs run.samples of at least 4")


def _check_radio(scenario: Tables) -> None:
    radio = scenario.radio
    if radio.args is not None:
        refuse_unnamed(radio.args)
        _check_fits_radios(scenario)


def _check_fits_radios(scenario: Tables) -> None:
    """Refuse what the frames can't carry."""
    if scenario.willie.antennas > 1:
        raise InputError(
            f"a radio carries one antenna of Willie's, not willie.antennas = "
            f"{scenario.willie.antennas}"
        )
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
    if scenario.radio.separate and scenario.willie.detector_name not in ("energy", "trained"):
        raise InputError(
            "with radio.paths = separate Willie is an energy detector; --record keeps his raw "
            "samples, for any other"
        )
