"""Willie alone on a radio: a live energy detector that sets its threshold from the noise."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.analysis.report.page import Picture, Section, write_page
from covertlab.analysis.report.radio import lone_willie_alerts, lone_willie_rows
from covertlab.analysis.report.style import BLUE, GREY, VERMILION, new_plot, styled
from covertlab.arrays import Complexes, Flags, Reals
from covertlab.capture.noise.false_alarm import MIN_WINDOWS, NoiseThreshold, threshold_from_noise
from covertlab.capture.results.report import Timeline
from covertlab.dsp.energy import SpectrumWatch, compile_energies, decide, energies
from covertlab.errors import CovertlabError, InputError
from covertlab.formats import WATCH
from covertlab.radio.device import Radio
from covertlab.radio.flowgraph import POLL_SECONDS, RadioFlowgraph
from covertlab.radio.path_calibration import decibels
from covertlab.radio.plain_receiver import SlotCutter
from covertlab.records.files import new_folder, write_json
from covertlab.records.recording import META, RunRecording, check_room
from covertlab.records.slots import slot_dtype
from covertlab.scenario.model import Scenario
from covertlab.telemetry.publisher import WillieTelemetry

_DC_SAMPLES = _BATCH_SAMPLES = 1 << 16
_MAX_NOISE_WINDOWS = 1 << 22
# Noise below this many of the ADC's steps, in I or Q, is mostly rounded away.
_LEAST_NOISE_STEPS = 0.4

_HEADER = "start,start_s,energy,energy_dbfs,decision,valid\n"


class LoneWillie:
    """He measures the DC, then the noise, and then decides on each window of the device's time."""

    def __init__(
        self,
        scenario: Scenario,
        false_alarm: float,
        noise_seconds: float,
        publish: str | None,
        out: Path | None = None,
    ) -> None:
        run = scenario.run
        if run.record:
            check_room(out or Path("runs"), run.slots or 0, run.samples, 0)
        radio = Radio(scenario.radio, run.sample_rate, transmit=False, receive=True)
        self._out, self._records = out, run.record
        self._folder: WatchFolder | None = None
        self._samples, self._slots_left = run.samples, run.slots or math.inf
        self._false_alarm = false_alarm
        windows = round(noise_seconds * radio.rate / run.samples)
        self._noise_windows = min(max(MIN_WINDOWS, windows), _MAX_NOISE_WINDOWS)
        self._noise: list[Reals] = []
        self._found: NoiseThreshold | None = None
        self._dc: np.complex64 | None = None
        self._first_samples = np.zeros(0, np.complex64)
        compile_energies()
        self._air = RadioFlowgraph(radio)
        self._air.listen(SlotCutter(run.samples, self._batches().__next__, self._take).take)
        self._watch = SpectrumWatch()
        self.telemetry = WillieTelemetry(
            publish,
            samples=run.samples,
            source=f"{radio.settings['device']} at {radio.settings['rx_frequency'] / 1e6:g} MHz",
            sample_rate=radio.rate,
            name=run.name,
            note=run.note,
        )
        self.telemetry.contribute("spectrum", self._watch.spectrum)
        self.telemetry.contribute("radio", self._describe)

    def watch(self, say: Callable[[str], None]) -> dict[str, Any]:
        """Until the slots are done or Ctrl-C. The summary; a failure is raised instead."""
        radio = self._air.radio
        try:
            with self.telemetry:
                try:
                    if self._out is not None or self._records:
                        self._folder = WatchFolder(self._out, self._samples, radio.rate)
                        if self._records:
                            self._folder.start_recording(radio.settings)
                    self._listen(say)
                except KeyboardInterrupt:
                    self.telemetry.close("interrupted")
                finally:
                    self._air.stop()
                    radio.close()
        finally:
            summary = self._summary()
            if self._folder is not None:
                self._folder.finish(summary, self._watch.spectrum())
        return summary

    def _listen(self, say: Callable[[str], None]) -> None:
        announced = False
        self._air.start()
        while not self._air.finished.wait(POLL_SECONDS):
            self._air.check()
            if self._found is not None and not announced:
                announced = True
                say(f"Watching; the threshold is {decibels(self._found.threshold):.2f} dBFS")

    def _summary(self) -> dict[str, Any]:
        state = self.telemetry.state()
        kept = ("status", "error", "started", "samples", "slots", "invalid_slots", "detections")
        return {key: state[key] for key in (*kept, "threshold")} | {
            "false_alarm": self._false_alarm,
            "noise": self._found and asdict(self._found),
            "radio": self._describe(),
            "recording": f"willie{META}" if self._records else None,
            "folder": self._folder and str(self._folder.path.resolve()),
        }

    def _describe(self) -> dict[str, Any]:
        return {"settings": self._air.radio.settings, "faults": self._air.counts()}

    def _batches(self) -> Iterator[tuple[int, int]]:
        """From his first sample on. The windows that a gap touches are lost, and shift no other."""
        stream, count = self._air.radio.stream, max(1, _BATCH_SAMPLES // self._samples)
        assert stream is not None
        for tick in itertools.count(stream.tick, count * self._samples):
            yield tick, count

    def _take(self, _tick: int, windows: Complexes, valid: Flags) -> None:
        if self._dc is None:
            self._first_samples = np.append(self._first_samples, windows[valid])
            if self._first_samples.size >= _DC_SAMPLES:
                _check_resolution(self._first_samples)
                self._dc = self._first_samples.mean()
            return
        kept = slice(min(valid.size, self._slots_left) if self._found else None)
        centred, valid = windows[kept] - self._dc, valid[kept]
        if valid.all():
            self._watch.look(centred)
        energy = energies(centred).astype(float) * valid
        if self._found is None:
            self._noise.append(energy[valid])
            if sum(map(len, self._noise)) >= self._noise_windows:
                self._found = threshold_from_noise(np.concatenate(self._noise), self._false_alarm)
                self._noise.clear()
            return
        decision = decide(energy, threshold := self._found.threshold)
        self.telemetry.add(energy, threshold, decision, valid)
        if self._folder is not None:
            self._folder.add(centred, energy, threshold, decision, valid)
        self._slots_left -= len(energy)
        if self._slots_left == 0:
            self._air.finished.set()


def _check_resolution(noise: Complexes) -> None:
    """At a low gain an 8-bit converter gives one or two codes, and hears no faint signal."""
    codes = np.unique(noise.real)
    if codes.size < 2 or noise.real.std() < _LEAST_NOISE_STEPS * np.diff(codes).min():
        raise InputError(
            "the noise is below one step of the radio's converter, so a faint signal would be "
            "rounded away: raise radio.rx_gain by 10 dB"
        )


class WatchFolder:
    """What `--out` writes. Windows go to disk as they come; memory has each stretch's loudest."""

    def __init__(self, out: Path | None, samples: int, rate: float) -> None:
        self.path, self._samples, self._rate = new_folder(out), samples, rate
        self._table = (self.path / "windows.csv").open("x")
        self._table.write(_HEADER)
        self._peaks, self._windows = Timeline(1, 1, np.maximum, 0.0), 0
        self.recording: RunRecording | None = None

    def start_recording(self, settings: Mapping[str, Any]) -> None:
        facts = {
            "core:sample_rate": self._rate,
            "core:hw": settings["device"],
            "core:description": "What Willie alone received, less his radio's DC",
            "covertlab:has_schedule": False,
        }
        frequency = settings["rx_frequency"]
        self.recording = RunRecording(self.path, self._samples, 1, facts, frequency, ["willie"])

    def add(
        self, windows: Complexes, energy: Reals, threshold: float, decision: Flags, valid: Flags
    ) -> None:
        numbers = self._windows + np.arange(energy.size)
        if self.recording is not None:
            rows = np.zeros(len(windows), slot_dtype(scored=False, paired=False))
            rows["slot"], rows["valid"] = numbers, valid
            self.recording.append(rows, {"willie": windows}, np.full(rows.size, threshold))
        starts, levels = numbers * self._samples, 10 * np.log10(np.maximum(energy, 1e-30))
        columns = (each.tolist() for each in (starts, energy, levels, decision, valid))
        lines = (
            f"{start},{start / self._rate:.9g},"
            + (f"{power:.9g},{level:.3f},{alarm:d},1\n" if whole else ",,,0\n")
            for start, power, level, alarm, whole in zip(*columns, strict=True)
        )
        try:
            self._table.write("".join(lines))
            self._table.flush()
        except OSError as error:
            raise CovertlabError(f"can't write to {self.path}: {error.strerror}") from None
        self._windows += energy.size
        if energy.size:
            self._peaks.add(numbers, energy[:, None])

    def finish(self, summary: Mapping[str, Any], spectrum: Mapping[str, Any] | None) -> None:
        self._table.close()
        try:
            if self.recording is not None:
                self.recording.close(summary["status"])
        finally:
            self._report(summary, spectrum)

    def _report(self, summary: Mapping[str, Any], spectrum: Mapping[str, Any] | None) -> None:
        stored = WATCH.stamped({**summary, "spectrum_db": spectrum and spectrum["mean_db"]})
        write_json(self.path / "watch.json", stored)
        centre = summary["radio"]["settings"]["rx_frequency"]
        with styled():
            pictures = [self._energy(summary["threshold"])] if self._peaks.cells().any() else []
            pictures += [self._spectrum(spectrum["mean_db"], centre)] if spectrum else []
        status = f"The watch is {summary['status']}."
        alerts = [*filter(None, [summary["error"]]), *lone_willie_alerts(summary)]
        section = Section("", [status], alerts, lone_willie_rows(summary), pictures=pictures)
        write_page(self.path / "report.html", "Willie alone", [section])

    def _energy(self, threshold: float) -> Picture:
        figure, axes = new_plot("Time (s)", "Energy (dBFS)")
        peaks, stretch = self._peaks.cells()[:, 0], self._peaks.width
        (heard,) = np.nonzero(peaks)
        seconds = heard * stretch * self._samples / self._rate
        axes.plot(seconds, 10 * np.log10(peaks[heard]), color=BLUE, linewidth=0.7)
        axes.axhline(10 * np.log10(threshold), color=VERMILION, label="Threshold")
        figure.legend(loc="outside upper right")
        caption = f"Each point is the loudest of {stretch:,} windows."
        return Picture("Energy", caption if stretch > 1 else "A point a window.", figure)

    def _spectrum(self, levels: list[float], centre: float) -> Picture:
        figure, axes = new_plot("Frequency (MHz)", "Power (dBFS)")
        offsets = np.fft.fftshift(np.fft.fftfreq(len(levels), 1 / self._rate))
        axes.locator_params(axis="x", nbins=5)
        axes.axvline(centre / 1e6, color=GREY, linewidth=0.7)
        axes.plot((centre + offsets) / 1e6, levels, color=BLUE)
        caption = "The mean of ten short looks a second, with the DC removed. It can miss a burst."
        return Picture("Spectrum", caption, figure)
