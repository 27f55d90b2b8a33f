"""A detection's HTML report, and what it draws, gathered in fixed memory for any length."""

from pathlib import Path

import numpy as np

from covertlab.analysis.report.page import Picture, Section, write_page
from covertlab.analysis.report.style import ACTIVE, GREY, INK, SILENT, new_plot, styled
from covertlab.analysis.wording import as_sentence
from covertlab.arrays import Array, Ints, Reals
from covertlab.capture.listening.chunk_reader import Chunk
from covertlab.capture.listening.windows import Windows
from covertlab.capture.results import truth
from covertlab.capture.results.columns import burst_table, in_decibels, status_line, summary_rows
from covertlab.capture.results.summary import Summary
from covertlab.dsp.energy import power_spectrum

BINS = 256
_COLUMNS = 1024
_FRAMES_A_LOOK = 32
_MAX_KEPT_WINDOWS = 1 << 17

_SHOWN_BURSTS = 200
_ENERGY = "Window energy (dBFS)"


class Timeline:
    """Rows of values over time, combined into columns that double in width as time goes on."""

    def __init__(self, width: int, values: int, combine: np.ufunc, empty: float) -> None:
        self.width, self._combine, self._empty = width, combine, empty
        self._cells = np.full((_COLUMNS, values), empty)
        self._last = 0

    def reach(self, sample: int) -> None:
        self._last = max(self._last, sample)
        while self._last >= self.width * _COLUMNS:
            halved = self._combine(self._cells[::2], self._cells[1::2])
            self._cells = np.concatenate([halved, np.full_like(halved, self._empty)])
            self.width *= 2

    def add(self, samples: Ints, rows: Reals) -> None:
        """`samples` says where each row belongs, in ascending order."""
        self.reach(int(samples[-1]))
        columns, firsts = np.unique(samples // self.width, return_index=True)
        self._cells[columns] = self._combine(
            self._cells[columns], self._combine.reduceat(rows, firsts)
        )

    def cells(self) -> Reals:
        return self._cells[: self._last // self.width + 1]


class Overview:
    def __init__(self, window: int, samples: int | None) -> None:
        # The last value counts the spectra in each sum.
        self.spectra = Timeline(BINS, BINS + 1, np.add, 0.0)
        self.spectra.reach(max(0, (samples or 0) - BINS))
        # The highest energy, the lowest (negated), the threshold and the noise floor.
        self.energies = Timeline(window, 4, np.fmax, np.nan)
        self._kept = [np.empty((0, 3))]
        self._stride, self._seen = 1, 0

    @property
    def sample(self) -> Reals:
        """Every few windows' energy, truth and floor."""
        return np.concatenate(self._kept)

    def hear(self, chunk: Chunk) -> None:
        frames = chunk.samples[: chunk.samples.size // BINS * BINS].reshape(-1, BINS)
        if not len(frames):
            return
        starts = chunk.start + BINS * np.arange(len(frames))
        self.spectra.reach(int(starts[-1]))
        firsts = np.unique(starts // self.spectra.width, return_index=True)[1]
        looks = [part[:: -(-len(part) // _FRAMES_A_LOOK)] for part in np.split(frames, firsts[1:])]
        rows = [np.append(power_spectrum(look), 1) * len(look) for look in looks]
        self.spectra.add(starts[firsts], np.array(rows))

    def take(self, windows: Windows, truth: Ints) -> None:
        valid = windows.valid
        if not valid.any():
            return
        energy = windows.energy[valid]
        rows = np.column_stack([energy, -energy, windows.threshold[valid], windows.floor[valid]])
        self.energies.add(windows.start[valid], rows)
        fresh = np.column_stack([energy, truth[valid], windows.floor[valid]])
        fresh = fresh[-self._seen % self._stride :: self._stride]
        self._seen += energy.size
        if len(fresh):
            self._kept.append(fresh.copy())
        if self._seen > self._stride * _MAX_KEPT_WINDOWS:
            self._kept, self._stride = [self.sample[::2]], 2 * self._stride


def write_report(path: Path, summary: Summary, overview: Overview) -> None:
    status, complete = status_line(summary), summary["status"] == "complete"
    alerts = [*([] if complete else [status]), *map(as_sentence, summary["warnings"])]
    lines = [*([status] if complete else []), *map(as_sentence, summary["notes"])]
    with styled():
        drawn = (
            draw(summary, overview) for draw in (_spectrogram, _energies, _spectrum, _histogram)
        )
        pictures = [picture for picture in drawn if picture]
    sections = [Section("", lines, alerts, summary_rows(summary), pictures=pictures)]
    if count := summary["burst_count"]:
        more = f"The first {_SHOWN_BURSTS} of {count:,}; bursts.csv has them all."
        lines = [more] if count > _SHOWN_BURSTS else []
        table = burst_table(summary, _SHOWN_BURSTS)
        sections.append(Section("Bursts", lines, table=table, headed=True))
    write_page(path, "covertlab detect", sections)


def _times(summary: Summary, timeline: Timeline) -> tuple[Array, str]:
    """The edges of a timeline's columns, and their label."""
    edges = np.arange(len(timeline.cells()) + 1) * timeline.width
    if rate := summary["sample_rate"]:
        return edges / rate, "Time in the file (s)"
    return edges, "Sample"


def _frequencies(summary: Summary) -> tuple[Reals, list[float], str]:
    """The bins' centres, the band's edges, and their label."""
    cycles, rate, band = np.arange(BINS) / BINS - 0.5, summary["sample_rate"], summary["band"]
    if not rate:
        return cycles, [], "Frequency (cycles a sample)"
    scale, unit = (1e6, "MHz") if rate >= 1e6 else (1e3, "kHz")
    edges = (
        [(band["offset"] + side * band["width"]) / scale for side in (-0.5, 0.5)] if band else []
    )
    return cycles * rate / scale, edges, f"Offset from the centre ({unit})"


def _spectrogram(summary: Summary, overview: Overview) -> Picture | None:
    cells = overview.spectra.cells()
    if not cells[:, :-1].any():
        return None
    levels = in_decibels(cells[:, :-1] / np.maximum(cells[:, -1:], 1)).T
    times, x_label = _times(summary, overview.spectra)
    bins, band, y_label = _frequencies(summary)
    figure, axes = new_plot(x_label, y_label)
    low, high = np.nanpercentile(levels, [2, 99.9])
    half = (bins[1] - bins[0]) / 2
    extent = (0, times[-1], bins[0] - half, bins[-1] + half)
    image = axes.imshow(
        levels, aspect="auto", origin="lower", extent=extent, vmin=low, vmax=max(high, low + 10)
    )
    axes.grid(False)
    for edge in band:
        axes.axhline(edge, color="white", linestyle="--", linewidth=0.9)
    figure.colorbar(image, label="dBFS")
    caption = "The samples as read. A long column averages a sample of its time."
    return Picture("Spectrogram", f"{caption} Dashes mark the band." if band else caption, figure)


def _spectrum(summary: Summary, overview: Overview) -> Picture | None:
    total = overview.spectra.cells().sum(0)
    if not total[:-1].any():
        return None
    bins, band, label = _frequencies(summary)
    figure, axes = new_plot(label, "Power (dBFS)")
    axes.plot(bins, in_decibels(total[:-1] / total[-1]))
    if band:
        axes.axvspan(*band, color=GREY, alpha=0.15, label="band")
        axes.legend()
    return Picture("Mean spectrum", "White samples of power P show P in every bin.", figure)


def _energies(summary: Summary, overview: Overview) -> Picture | None:
    highest, lowest, threshold, floor = in_decibels(overview.energies.cells() * [1, -1, 1, 1]).T
    if np.isnan(highest).all():
        return None
    times, label = _times(summary, overview.energies)
    figure, axes = new_plot(label, _ENERGY)
    middles = (times[1:] + times[:-1]) / 2
    axes.fill_between(middles, lowest, highest, step="mid", color=SILENT, alpha=0.25, linewidth=0)
    marker = "o" if middles.size < 30 else ""
    axes.step(middles, highest, where="mid", color=SILENT, linewidth=0.7, marker=marker)
    if summary["threshold"] is not None:
        axes.step(middles, threshold, where="mid", color=ACTIVE, label="threshold")
        if not np.isnan(floor).all():
            axes.step(middles, floor, where="mid", color=INK, linewidth=1, label="noise floor")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    axes.set_xlim(0, times[-1])
    caption = (
        "Where a column holds several windows, the line is their highest and the shade their range."
    )
    return Picture("Energy over time", caption, figure)


def _histogram(summary: Summary, overview: Overview) -> Picture | None:
    energy, kinds, floor = overview.sample[overview.sample[:, 0] > 0].T
    if energy.size < 2:
        return None
    levels, label, threshold = in_decibels(energy), _ENERGY, summary["threshold_dbfs"]
    caption = "Windows right of the threshold are detections."
    if summary["moving_floor"] and (noise := summary["noise"]) and np.all(floor > 0):
        levels, label = levels - in_decibels(floor), "Window energy over the floor (dB)"
        threshold = float(in_decibels(noise.threshold / noise.noise_power))
        caption = (
            "The floor moves, so each window is set against its own. The threshold is the last."
        )
    elif summary["moving_floor"]:
        threshold, caption = None, "The threshold moves with the floor, so none is drawn."
    lowest = levels.min() if threshold is None else min(levels.min(), threshold)
    edges = np.linspace(lowest - 0.01, levels.max() + 0.01, min(100, 10 + energy.size // 10))
    figure, axes = new_plot(label, "Share of the windows")
    groups = [("all windows", levels, SILENT)]
    if summary["truth"]:
        groups = [
            ("silent", levels[kinds == truth.SILENT], SILENT),
            ("active", levels[kinds == truth.ACTIVE], ACTIVE),
        ]
    for name, members, colour in groups:
        shares = np.histogram(members, edges)[0] / levels.size
        axes.stairs(shares, edges, fill=True, alpha=0.45, color=colour, label=name)
    if threshold is not None:
        axes.axvline(threshold, color=INK, linestyle="--", label="threshold")
    axes.legend()
    return Picture("The energies' distribution", caption, figure)
