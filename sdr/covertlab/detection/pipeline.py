"""One detection from start to end."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from covertlab.detection.chunk_reader import STREAM_CHUNK_SAMPLES, Chunk, Reader
from covertlab.detection.columns import Listing
from covertlab.detection.detection_summary import Status, Summary
from covertlab.detection.detector_graph import DetectorGraph
from covertlab.detection.findings import Findings
from covertlab.detection.floor_tracker import FloorTracker, Patience
from covertlab.detection.front_end import FrontEnd
from covertlab.detection.request import Request
from covertlab.detection.results_folder import ResultsFolder
from covertlab.detection.threshold_choice import choose_setting
from covertlab.detection.threshold_setting import Setting
from covertlab.detection.windows import Windows
from covertlab.dsp.energy import total_energy
from covertlab.errors import InputError
from covertlab.records.iq.capture import Capture
from covertlab.telemetry.standalone import WillieTelemetry

_PACE_SECONDS = 0.1


def detect(
    capture: Capture,
    request: Request,
    *,
    out: Path | None = None,
    listings: Sequence[Listing] = (),
    publish: str | None = None,
    on_start: Callable[[str | None], None] = lambda endpoint: None,
    progress: Callable[[Findings], None] = lambda findings: None,
) -> Summary:
    """Run Willie over a capture, and return the summary. Ctrl-C ends it with what there is."""
    if request.pace and capture.rate is None:
        raise InputError(f"--pace needs the sample rate, and {capture.name} has none: give --rate")
    front_end = FrontEnd.of(request, capture)
    with ExitStack() as stack:
        reader = Reader(capture, stack.enter_context(capture.opened()))
        verified = stack.enter_context(_verifying(capture, request.noise))
        setting = choose_setting(reader, front_end, request)
        folder = stack.enter_context(ResultsFolder(out, capture, request)) if out else None
        findings = Findings(capture, request, setting, listings, folder)
        telemetry = stack.enter_context(
            WillieTelemetry(
                publish, samples=setting.window, source=capture.name, sample_rate=capture.rate
            )
        )

        def take(windows: Windows) -> None:
            findings.take(windows)
            energy = np.nan_to_num(windows.energy)
            telemetry.add(energy, windows.threshold, windows.decision, windows.valid)

        patience = _patience(reader, request, setting.window)
        tracker = FloorTracker(capture, setting, patience, front_end, take)

        def heard() -> Iterator[Chunk]:
            chunks = reader.chunks(capture.spans(), setting.window)
            for chunk in _paced(chunks, setting, capture.rate or 0) if request.pace else chunks:
                findings.hear(chunk)
                progress(findings)
                yield chunk

        graph = DetectorGraph(
            front_end, setting.window, setting.thresholds, tracker.take, setting.grain
        )
        if telemetry.endpoint:
            telemetry.contribute("spectrum", graph.probe().spectrum)
        on_start(telemetry.endpoint)
        try:
            graph.run(heard())
            verified.result()
            status: Status = "complete"
        except KeyboardInterrupt:
            status = "interrupted"
        tracker.finish()
        summary = findings.conclude(status, tracker)
        if status == "complete" and summary["windows"] == summary["invalid_windows"]:
            if findings.lost:
                raise InputError(f"every window of {capture.name} holds NaN, so none can be scored")
            raise InputError(
                f"{capture.name} is too short for a window of {setting.window:,} samples"
                + (" and the band filter's reach" if front_end.delay else "")
            )
        if folder:
            folder.finish(summary, findings.overview)
        telemetry.close(status, summary={key: it for key, it in summary.items() if key != "bursts"})
    return summary


def _patience(reader: Reader, request: Request, window: int) -> Patience:
    if request.pace:
        step = int((reader.capture.rate or 0) * _PACE_SECONDS)
        return Patience.for_live(window, 0, min(step, STREAM_CHUNK_SAMPLES))
    if reader.capture.is_stream:
        return Patience.for_live(window, reader.read_ahead, STREAM_CHUNK_SAMPLES)
    return Patience.for_file()


@contextmanager
def _verifying(*captures: Capture | None) -> Iterator[Future[None]]:
    """Checksums are worked out alongside, since they take as long as the detection does."""
    abandoned = threading.Event()

    def verify() -> None:
        for capture in filter(None, captures):
            capture.verify(abandoned)

    with ThreadPoolExecutor(1) as pool:
        verified = pool.submit(verify)
        try:
            yield verified
        except InputError:
            verified.result()  # A failed checksum is the cause of whatever else is wrong.
            raise
        finally:
            abandoned.set()


def _paced(chunks: Iterator[Chunk], setting: Setting, rate: float) -> Iterator[Chunk]:
    step = max(1, int(rate * _PACE_SECONDS) // setting.window) * setting.window
    due = time.monotonic()
    for start, samples, opens, _, lost in chunks:
        for at in range(0, samples.size, step):
            part = samples[at : at + step]
            due += part.size / rate
            time.sleep(max(0.0, due - time.monotonic()))
            runs = lost.clip(start + at, start + at + part.size)
            runs = runs[runs[:, 0] < runs[:, 1]]
            yield Chunk(start + at, part, opens and at == 0, total_energy(part), runs)
