"""The folder that `node willie --out` writes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.analysis.report.page import Picture, Section, write_page
from covertlab.analysis.report.radio import lone_willie_alerts, lone_willie_rows
from covertlab.analysis.report.style import BLUE, GREY, VERMILION, new_plot, styled
from covertlab.arrays import Complexes, Flags, Reals
from covertlab.capture.results.overview import Timeline
from covertlab.errors import CovertlabError
from covertlab.formats import WATCH
from covertlab.records.files import new_folder, to_json, write_atomically
from covertlab.records.recording import RunRecording
from covertlab.records.slots import slot_dtype

_HEADER = "start,start_s,energy,energy_dbfs,decision,valid\n"


class WatchFolder:
    """Windows go to disk as they come. Memory holds only the loudest of each stretch of them."""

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
        write_atomically(self.path / "watch.json", to_json(stored, indent=True))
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
