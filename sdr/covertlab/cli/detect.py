"""`covertlab detect`."""

import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from covertlab.cli.options import Json, Publish, endpoint_or_none
from covertlab.cli.output import complain, note, print_json, print_table, stdout_to_stderr
from covertlab.cli.progress import progress_bar
from covertlab.errors import CovertlabError, InputError
from covertlab.stopping import terminable
from covertlab.text import printable

if TYPE_CHECKING:
    from covertlab.capture.files.capture import Capture
    from covertlab.capture.request import Request
    from covertlab.capture.results.findings import Findings
    from covertlab.capture.results.summary import Summary

_SHOWN_BURSTS = 15


def _option(name: str, metavar: str, text: str, *aliases: str) -> Any:
    return typer.Option(name, *aliases, metavar=metavar, help=text)


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A capture, a recorded run, or - for a pipe."),
    ],
    sample_format: Annotated[
        str | None, _option("--format", "TYPE", "Raw samples: cf32, cf64, ci16, ci8 or cu8.")
    ] = None,
    rate: Annotated[str | None, _option("--rate", "HZ", "The sample rate, as 2e6 or 2MHz.")] = None,
    channel: Annotated[int | None, _option("--channel", "INDEX", "Counted from 0.")] = None,
    member: Annotated[
        str | None, _option("--member", "NAME", "One of an archive's recordings.")
    ] = None,
    variable: Annotated[
        str | None, _option("--variable", "NAME", "The array of samples in a MATLAB file.")
    ] = None,
    no_check: Annotated[
        bool, typer.Option("--no-check", help="Skip the checksum and the test of the format.")
    ] = False,
    window: Annotated[
        str | None, _option("--window", "N", "Samples in a decision.  [default: 1024]", "--samples")
    ] = None,
    offset: Annotated[
        str | None, _option("--offset", "HZ", "The band's centre, from the capture's.")
    ] = None,
    width: Annotated[str | None, _option("--width", "HZ", "Listen to a band this wide.")] = None,
    remove_dc: Annotated[bool, typer.Option("--remove-dc", help="Take out the DC offset.")] = False,
    threshold: Annotated[
        str | None, _option("--threshold", "P", "Linear, or as -30dB.  [default: estimated]")
    ] = None,
    false_alarm: Annotated[
        str | None, _option("--false-alarm", "RATE", "Wanted of each window.  [default: 0.001]")
    ] = None,
    noise: Annotated[
        str | None, _option("--noise", "FILE", "Set the threshold from this noise-only capture.")
    ] = None,
    noise_span: Annotated[
        str | None, _option("--noise-span", "START:STOP", "A noise-only stretch, as 0:50ms.")
    ] = None,
    min_windows: Annotated[
        int, typer.Option(min=1, metavar="COUNT", help="The shortest burst.")
    ] = 1,
    truth: Annotated[
        str | None, _option("--truth", "LABEL", "Annotations that are ground truth; * is all.")
    ] = None,
    listed: Annotated[
        str | None, _option("--list", "WHAT", "Print all the bursts or windows, as they come.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the list as CSV.")] = False,
    out: Annotated[
        Path | None, _option("--out", "DIR", "A new folder for CSV, SigMF and the report.")
    ] = None,
    publish: Publish = "auto",
    pace: Annotated[bool, typer.Option("--pace", help="Play at the sample rate.")] = False,
    as_json: Json = False,
) -> int:
    """Run Willie's detector on a recording."""
    from covertlab.capture import request as flags
    from covertlab.capture.files import sigmf_fields
    from covertlab.capture.files.opening import Hints, open_capture
    from covertlab.capture.files.sample_types import SampleType
    from covertlab.capture.request import Request, parsed
    from covertlab.records.files import refuse_occupied

    listed = listed or ("bursts" if as_csv else None)
    if listed not in (None, "bursts", "windows"):
        raise InputError(f"--list takes bursts or windows, not {listed}")
    if listed and as_json:
        raise InputError("--json can't go with --list or --csv; --out writes the lists as files")
    if file == noise == "-":
        raise InputError("standard input can't be both the capture and --noise; use --noise-span")
    refuse_occupied(out)
    request = Request(
        window=parsed("--window", window, flags.window_length),
        offset=parsed("--offset", offset, sigmf_fields.frequency),
        width=parsed("--width", width, sigmf_fields.rate),
        remove_dc=remove_dc,
        threshold=parsed("--threshold", threshold, flags.level),
        false_alarm=parsed("--false-alarm", false_alarm, flags.probability),
        noise_span=noise_span,
        truth=truth,
        min_windows=min_windows,
        pace=pace,
    )
    stated = parsed("--format", sample_format, SampleType.named)
    hertz = parsed("--rate", rate, sigmf_fields.rate)
    hints = Hints(stated, hertz, channel, member, check=not no_check, variable=variable)
    capture = open_capture(file, hints)
    if noise is not None:
        quiet = open_capture(noise, replace(hints, member=None, loose=True))
        capture.notes += [f"in the noise file, {line}" for line in quiet.notes]
        capture.warnings += [f"in the noise file, {line}" for line in quiet.warnings]
        request = replace(request, noise=quiet)
    endpoint = endpoint_or_none(publish)
    try:
        summary = _detect(capture, request, out, listed, as_csv, endpoint)
    except BrokenPipeError:
        if out is None:  # `--list windows | head` is no failure.
            return 0
        raise CovertlabError(f"the list's reader left early, so {out} was not written") from None
    if as_json:
        print_json(summary)
    elif not listed:
        _print_summary(summary)
    return 0 if summary["status"] == "complete" else 130


def _detect(
    capture: "Capture",
    request: "Request",
    out: Path | None,
    listed: str | None,
    as_csv: bool,
    publish: str | None,
) -> "Summary":
    from covertlab.engines.availability import gnuradio_problem

    told: set[str] = set()

    def tell() -> None:
        lines = [f"note: {each}" for each in capture.notes]
        lines += [f"warning: {each}" for each in capture.warnings]
        for line in (line for line in lines if line not in told):
            complain(line)
        told.update(lines)

    bar = progress_bar()
    task = bar.add_task("detect", total=capture.count, detail="")

    def begin(endpoint: str | None) -> None:
        tell()
        if endpoint:
            note(f"Publishing on {endpoint}")
        if not listed and sys.stderr.isatty():
            stack.enter_context(bar)

    def advance(so_far: "Findings") -> None:
        bar.update(task, completed=so_far.samples, detail=f"{so_far.bursts:,} bursts")
        if capture.is_stream:  # It may never end.
            tell()

    with ExitStack() as stack:
        sys.stdout.flush()
        results = stack.enter_context(os.fdopen(os.dup(1), "w", newline=""))
        stack.enter_context(stdout_to_stderr())
        if problem := gnuradio_problem():
            raise CovertlabError(f"detect needs GNU Radio, but {problem}")
        from covertlab.capture.pipeline import detect
        from covertlab.capture.results.columns import Listing

        stack.enter_context(terminable())
        summary = detect(
            capture,
            request,
            out=out,
            listings=[Listing(listed, results, as_csv)] if listed else [],
            publish=publish,
            on_start=begin,
            progress=advance,
        )
    tell()
    return summary


def _print_summary(summary: "Summary") -> None:
    from covertlab.capture.results.columns import burst_table, status_line, summary_rows

    print(printable(status_line(summary)), end="\n\n")
    print_table(summary_rows(summary))
    if count := summary["burst_count"]:
        print()
        print_table(burst_table(summary, _SHOWN_BURSTS))
        if count > _SHOWN_BURSTS:
            print(f"  … and {count - _SHOWN_BURSTS:,} more; --list bursts prints them all.")
    if summary["folder"]:
        print(f"\nResults: {printable(summary['folder'])}")
        print(f"Report:  {printable(summary['folder'])}/report.html")
    else:
        print("\n--out DIR writes a report with a spectrogram, CSV tables and SigMF annotations.")
