"""Choosing the window and the threshold, from the flags, the recording or its noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.detection.flowgraph import DetectorGraph
from covertlab.detection.front_end import FrontEnd
from covertlab.detection.reading import MAX_LOOK_AHEAD, Reader, length
from covertlab.detection.request import DEFAULT_FALSE_ALARM, Request, noise_span
from covertlab.dsp.false_alarm import (
    MIN_WINDOWS,
    NoiseThreshold,
    threshold_from_mixture,
    threshold_from_noise,
)
from covertlab.errors import InputError
from covertlab.records.iq.capture import Span

DEFAULT_WINDOW = 1024
_SHORTEST_WINDOW = 16
# Fewer whole windows than this are measured in parts, if each part can be long enough.
_AMPLE_WINDOWS = 200
_SURVEY_SAMPLES = 1 << 23
_MAX_NOISE_WINDOWS = 1 << 21
# A noise floor that seems this much higher in long windows than in short ones holds signals.
_CROWDED = 4.0
_ZEROS = (
    "many windows are exactly zero, and were not taken for noise; if all the rest is signal, "
    "give --threshold"
)


@dataclass(frozen=True)
class Setting:
    """`steps` has (first sample, threshold), and is empty if no threshold could be found.

    `origin` is given, recording, noise, capture or none.
    """

    window: int
    steps: list[tuple[int, float]]
    origin: str
    false_alarm: float | None = None
    noise: NoiseThreshold | None = None

    def thresholds(self, starts: Array) -> Array:
        if not self.steps:
            return np.full(starts.size, np.nan)
        firsts, values = zip(*self.steps, strict=True)
        return np.asarray(np.array(values)[np.searchsorted(firsts[1:], starts, "right")])


def calibrate(reader: Reader, front_end: FrontEnd, request: Request) -> Setting:
    capture, run = reader.capture, reader.capture.run
    window = request.window or (run.slot_samples if run else _default_window(reader, front_end))
    if not capture.is_stream and window > (longest := _longest(capture.spans())):
        raise InputError(
            f"a window of {window:,} samples is longer than the {longest:,} continuous samples of "
            f"{capture.name}; give a shorter --window"
        )
    if request.threshold is not None:
        return Setting(window, [(0, request.threshold)], "given")
    false_alarm = request.false_alarm or DEFAULT_FALSE_ALARM
    if request.has_noise:
        noise = _from_noise(reader, front_end, request, window, false_alarm)
        return Setting(window, [(0, noise.threshold)], "noise", false_alarm, noise)
    if run and run.thresholds and request.false_alarm is None:
        if front_end.is_plain and window == run.slot_samples:
            return Setting(window, run.thresholds, "recording")
        capture.notes.append("the run's threshold is for its own window and band, and was not used")
    may_shorten = request.window is None and run is None
    return _from_capture(reader, front_end, window, may_shorten, false_alarm)


def _longest(spans: list[Span]) -> int:
    return max((length([span]) for span in spans), default=0)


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


def _energies(reader: Reader, front_end: FrontEnd, spans: list[Span], window: int) -> Array:
    found = [np.empty(0)]
    graph = DetectorGraph(
        front_end,
        window,
        lambda starts: np.full(starts.size, np.inf),
        lambda windows: found.append(windows.energy[windows.valid]),
    )
    graph.run(reader.chunks(_first(spans, _MAX_NOISE_WINDOWS * window), window))
    return np.concatenate(found)


def _first(spans: list[Span], samples: int) -> list[Span]:
    kept = []
    for span in spans:
        if (taken := min(samples, length([span]))) > 0:
            kept.append(Span(span.start, span.start + taken))
        samples -= taken
    return kept


def _fit(
    rule: Callable[[Array, float, float], NoiseThreshold],
    reader: Reader,
    front_end: FrontEnd,
    spans: list[Span],
    window: int,
    false_alarm: float,
) -> NoiseThreshold:
    ample = length(spans) // _AMPLE_WINDOWS
    part = min(window, _longest(spans), max(_shortest_window(front_end), ample)) or 1
    return rule(_energies(reader, front_end, spans, part), false_alarm, window / part)


def _from_noise(
    reader: Reader, front_end: FrontEnd, request: Request, window: int, false_alarm: float
) -> NoiseThreshold:
    capture, source = reader.capture, request.noise or reader.capture
    if source.rate and capture.rate and source.rate != capture.rate:
        raise InputError(
            f"{source.name} was sampled at {source.rate:.12g} S/s and {capture.name} at "
            f"{capture.rate:.12g}; the noise must come from the same settings"
        )
    source.rate = source.rate or capture.rate
    span = Span(0, source.count or MAX_LOOK_AHEAD)
    if request.noise_span is not None:
        span = noise_span(request.noise_span, source)
    with source.opened() as file:
        reader = reader if source is capture else Reader(source, file)
        spans = reader.within(span)
        if length(spans) < (least := MIN_WINDOWS * min(window, _shortest_window(front_end))):
            raise InputError(
                f"{max(0, length(spans)):,} samples of noise in {source.name} are too few to set a "
                f"threshold; give at least {least + 2 * front_end.delay:,}"
            )
        return _fit(threshold_from_noise, reader, front_end, spans, window, false_alarm)


def _from_capture(
    reader: Reader, front_end: FrontEnd, window: int, may_shorten: bool, false_alarm: float
) -> Setting:
    capture, shortest = reader.capture, _shortest_window(front_end)
    spans = reader.survey(max(_SURVEY_SAMPLES, min(4096 * window, 16 * _SURVEY_SAMPLES)))

    def robust(energies: Array, false_alarm: float, parts: float) -> NoiseThreshold:
        if np.count_nonzero(energies) < 0.9 * energies.size and _ZEROS not in capture.warnings:
            capture.warnings.append(_ZEROS)
        try:
            return threshold_from_mixture(energies, false_alarm, parts)
        except InputError as error:
            raise _NoNoiseError(error) from None

    def fit(samples: int, spans: list[Span] = spans) -> NoiseThreshold:
        return _fit(robust, reader, front_end, spans, samples, false_alarm)

    try:
        noise = fit(window)
        floor = fit(shortest, reader.survey(_SURVEY_SAMPLES // 4)) if window > shortest else noise
    except _NoNoiseError as error:
        capture.warnings.append(f"no threshold, so no decisions: {error}; give --threshold")
        return Setting(window, [], "none")
    if noise.noise_power > _CROWDED * floor.noise_power:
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
                noise = fit(window)
            capture.notes.append(f"{crowded}, so took a window of {window}")
    return Setting(window, [(0, noise.threshold)], "capture", false_alarm, noise)


class _NoNoiseError(Exception):
    """The capture can be read, but is too short or too even for its noise to be measured."""
