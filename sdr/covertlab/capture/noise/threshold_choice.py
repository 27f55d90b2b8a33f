"""Choosing the window and the threshold, from the flags, the recording or its noise."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from covertlab.arrays import Reals
from covertlab.capture.files.capture import Span
from covertlab.capture.listening.chunk_reader import MAX_LOOK_AHEAD, Reader, length
from covertlab.capture.listening.front_end import FrontEnd
from covertlab.capture.noise.false_alarm import (
    MIN_WINDOWS,
    NoiseThreshold,
    threshold_from_mixture,
    threshold_from_noise,
)
from covertlab.capture.noise.law import NoiseLaw, coarse_noise, distance, quietest_noise, widened
from covertlab.capture.noise.survey import Survey, Surveyor, squelch_threshold
from covertlab.capture.noise.threshold_setting import ThresholdSetting
from covertlab.capture.request import DEFAULT_FALSE_ALARM, Request, noise_span, parsed
from covertlab.errors import InputError

DEFAULT_WINDOW = 1024
_SHORTEST_WINDOW = 16
# Fewer whole windows than this are measured in parts, if each part can be long enough.
_AMPLE_WINDOWS = 200
_SURVEY_SAMPLES = 1 << 23
# A noise floor that seems this much higher in long windows than in short ones holds signals.
_CROWDED = 4.0
_SQUELCHED = (
    "there is no noise between the stretches of zeros or of one constant value, so all the rest "
    "was taken for signal; if some of it is noise, give --noise-span or --threshold"
)

Rule = Callable[[Reals, float, float], NoiseThreshold]


class _Fit(NamedTuple):
    """`noise` and `law` are None if there is a `problem`. The survey is in windows of `part`."""

    found: Survey
    part: int
    noise: NoiseThreshold | None = None
    law: NoiseLaw | None = None
    problem: InputError | None = None


def choose_setting(reader: Reader, front_end: FrontEnd, request: Request) -> ThresholdSetting:
    capture, run = reader.capture, reader.capture.run
    window = request.window or (run.slot_samples if run else _default_window(reader, front_end))
    if not capture.is_stream and window > (longest := _longest(capture.spans())):
        raise InputError(
            f"a window of {window:,} samples is longer than the {longest:,} continuous samples of "
            f"{capture.name}; give a shorter --window"
        )
    if request.threshold is not None:
        return ThresholdSetting(window, [(0, request.threshold)], "given")
    false_alarm = request.false_alarm or DEFAULT_FALSE_ALARM
    if request.has_noise:
        return _from_noise(reader, front_end, request, window, false_alarm)
    if run and run.thresholds and request.false_alarm is None:
        if front_end.is_plain and window == run.slot_samples:
            return ThresholdSetting(window, run.thresholds, "recording")
        capture.notes.append("the run's threshold is for its own window and band, and was not used")
    may_shorten = request.window is None and run is None
    return _from_capture(reader, front_end, window, may_shorten, false_alarm)


def _longest(spans: list[Span]) -> int:
    return max((stop - start for start, stop in spans), default=0)


def _shortest_window(front_end: FrontEnd) -> int:
    """Long beside the time over which the band's samples are alike."""
    return _SHORTEST_WINDOW << int(math.log2(1 / front_end.share))


def _default_window(reader: Reader, front_end: FrontEnd) -> int:
    window = max(DEFAULT_WINDOW, 4 * _shortest_window(front_end))
    capture = reader.capture
    longest = _longest(reader.within(Span(0, window)) if capture.is_stream else capture.spans())
    if longest < window:
        capture.notes.append(f"took a window of {longest} samples, since none longer fits")
    return min(window, longest)


def _fit(
    rule: Rule, surveyor: Surveyor, spans: list[Span], window: int, false_alarm: float
) -> _Fit:
    front_end = surveyor.front_end
    shortest = _shortest_window(front_end)
    part = min(window, _longest(spans), max(shortest, length(spans) // _AMPLE_WINDOWS)) or 1
    found = surveyor.survey(spans, part)
    if 0 < found.live.size < 2 * MIN_WINDOWS < found.energies.size and part > shortest:
        part = max(shortest, part * found.live.size // _AMPLE_WINDOWS)
        found = surveyor.survey(spans, part)
    coarse = coarse_noise(found.live, front_end.quantum(surveyor.grain), part)
    # Noise that was given may have any law, and is measured as it is if it varies at all.
    if coarse and (rule is not threshold_from_noise or not coarse[0].spread):
        law = coarse[0].of_parts(part / window)
        return _Fit(found, part, law.record(false_alarm, coarse[1], "quantised"), law)
    try:
        noise = rule(found.live, false_alarm, window / part)
    except InputError as error:
        return _Fit(found, part, problem=error if found.live.size else _no_noise(found, error))
    if rule is quietest_noise:
        noise = widened(noise, found.live, false_alarm, window / part, part * front_end.share)
    return _Fit(found, part, noise, NoiseLaw.of(noise))


def _no_noise(found: Survey, error: InputError) -> InputError:
    if not found.energies.size:
        return error
    if found.energies.min() == found.energies.max():
        return InputError("every window has the same energy, so there is no noise to measure")
    return InputError("every window holds a constant stretch, so there is no noise to measure")


def _from_noise(
    reader: Reader, front_end: FrontEnd, request: Request, window: int, false_alarm: float
) -> ThresholdSetting:
    capture, source = reader.capture, request.noise or reader.capture
    if source.rate and capture.rate and source.rate != capture.rate:
        raise InputError(
            f"{source.name} was sampled at {source.rate:.12g} S/s and {capture.name} at "
            f"{capture.rate:.12g}; the noise must come from the same settings"
        )
    source.rate = source.rate or capture.rate
    span = parsed("--noise-span", request.noise_span, lambda typed: noise_span(typed, source))
    with source.opened() as file:
        reader = reader if source is capture else Reader(source, file)
        spans = reader.within(span or Span(0, source.count or MAX_LOOK_AHEAD))
        if length(spans) < (least := MIN_WINDOWS * min(window, _shortest_window(front_end))):
            raise InputError(
                f"{max(0, length(spans)):,} samples of noise in {source.name} are too few to set a "
                f"threshold; give at least {least + 2 * front_end.delay:,}"
            )
        surveyor = Surveyor(reader, front_end, spans)
        fit = _fit(threshold_from_noise, surveyor, spans, window, false_alarm)
    if fit.noise is None or fit.law is None:
        raise InputError(f"in the noise of {source.name}, {fit.problem}")
    grain, law = None if capture.run else surveyor.grain, fit.law
    own = law.of_parts(window / fit.part)
    misfit = 0.0 if law.step else distance(fit.found.live, own)
    steps = [(0, fit.noise.threshold)]
    return ThresholdSetting(
        window, steps, "noise", false_alarm, fit.noise, law, grain, own_misfit=misfit
    )


def _from_capture(
    reader: Reader, front_end: FrontEnd, window: int, may_shorten: bool, false_alarm: float
) -> ThresholdSetting:
    capture, shortest = reader.capture, _shortest_window(front_end)
    spans = reader.survey(max(_SURVEY_SAMPLES, min(4096 * window, 16 * _SURVEY_SAMPLES)))
    surveyor = Surveyor(reader, front_end, spans)
    grain = surveyor.grain
    # A run's cover is steady by design, and Alice is on in whole slots.
    rule: Rule = threshold_from_mixture if capture.run else quietest_noise

    def fit(samples: int, spans: list[Span] = spans) -> _Fit:
        return _fit(rule, surveyor, spans, samples, false_alarm)

    first = fit(window)
    setting = ThresholdSetting(
        window, [], "capture", false_alarm, grain=grain, follows=not capture.run
    )
    if first.found.dead.any():
        law = first.law.of_parts(window / first.part) if first.law else None
        if threshold := squelch_threshold(first.found, law, surveyor, first.part):
            capture.warnings.append(_SQUELCHED)
            return ThresholdSetting(window, [(0, threshold)], "capture", grain=grain)
    if first.noise is None:
        if first.found.live.size < first.found.energies.size / 2 and (
            capture.is_stream or length(spans) < length(capture.spans())
        ):
            return setting  # There may be noise where the survey did not look.
        capture.warnings.append(f"no threshold, so no decisions: {first.problem}; give --threshold")
        return ThresholdSetting(window, [], "none")
    noise, law, floor = first.noise, first.law, first.noise
    if window > shortest and noise.method != "quantised":
        floor = fit(shortest, reader.survey(_SURVEY_SAMPLES // 4)).noise or noise
    if noise.noise_power > _CROWDED * floor.noise_power > 0:
        hidden = 10 * math.log10(noise.noise_power / floor.noise_power)
        crowded = (
            f"windows of {window} samples are seldom quiet: shorter ones show a noise floor "
            f"{hidden:.0f} dB lower"
        )
        if not may_shorten:
            capture.warnings.append(f"{crowded}; try --window {shortest}")
        else:
            while noise.noise_power > 1.5 * floor.noise_power and window > shortest:
                window = max(shortest, window // 4)
                if (shorter := fit(window)).noise is None:
                    raise InputError(f"in {capture.name}, {shorter.problem}; give --threshold")
                noise, law = shorter.noise, shorter.law
            capture.notes.append(f"{crowded}, so took a window of {window}")
    return replace(setting, window=window, steps=[(0, noise.threshold)], noise=noise, law=law)
