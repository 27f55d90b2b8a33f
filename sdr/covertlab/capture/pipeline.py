"""One detection from start to end."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from covertlab.capture.files.capture import Capture
from covertlab.capture.floor.tracker import FloorTracker, Holding
from covertlab.capture.listening.chunk_reader import CHUNK_SAMPLES, Chunk, Reader, Scout, paced
from covertlab.capture.listening.detector_graph import DetectorGraph
from covertlab.capture.listening.front_end import FrontEnd
from covertlab.capture.listening.windows import Windows
from covertlab.capture.noise.threshold_choice import choose_setting
from covertlab.capture.request import Request
from covertlab.capture.results.columns import Listing
from covertlab.capture.results.findings import Findings
from covertlab.capture.results.folder import ResultsFolder
from covertlab.capture.results.summary import Status, Summary
from covertlab.errors import InputError
from covertlab.telemetry.publisher import WillieTelemetry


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

        def show(windows: Windows) -> None:
            energy = np.fmax(windows.energy, 0)  # A gap's NaN becomes 0.
            telemetry.add(energy, windows.threshold, windows.decision, windows.valid)

        def take(windows: Windows) -> None:
            findings.take(windows)
            show(windows)

        def heard() -> Iterator[Chunk]:
            chunks = reader.chunks(capture.spans(), setting.window)
            if request.pace:
                chunks = paced(chunks, setting.window, capture.rate or 0)
            for chunk in chunks:
                findings.hear(chunk)
                progress(findings)
                yield chunk

        def graph_to(taker: Callable[[Windows], None]) -> DetectorGraph:
            return DetectorGraph(front_end, setting.window, taker, setting.grain)

        holding = Holding.of(reader, setting.window, request.pace)
        scouting = stack.enter_context(ExitStack())
        if request.pace and setting.follows and not capture.is_stream:
            scout = Scout(holding.first * setting.window + 4 * CHUNK_SAMPLES)
            tracker = FloorTracker(capture, setting, holding, front_end, scout.keep)
            steps = _scouted(capture, setting.window, graph_to(tracker.take), tracker)
            # This graph gives the monitor the spectrum of what is being played.
            graph = graph_to(lambda windows: None)
            chunks = scout.beside(heard(), scouting.enter_context(closing(steps)), take)
        else:
            tracker = FloorTracker(capture, setting, holding, front_end, findings.take, show)
            graph, chunks = graph_to(tracker.take), heard()
        if telemetry.endpoint:
            telemetry.contribute("spectrum", graph.probe().spectrum)
        on_start(telemetry.endpoint)
        try:
            graph.run(chunks)
            verified.result()
            status: Status = "complete"
        except KeyboardInterrupt:
            status = "interrupted"
        scouting.close()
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


def _scouted(
    capture: Capture, window: int, graph: DetectorGraph, tracker: FloorTracker
) -> Generator[int, None, None]:
    with capture.opened() as file:
        yield from graph.steps(Reader(capture, file).chunks(capture.spans(), window))
    tracker.finish()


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
