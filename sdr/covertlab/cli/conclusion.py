"""The end of a run: its report, its printed summary, and the exit status."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covertlab.cli.output import complain, complain_of_unexpected, print_json, print_table
from covertlab.error_log import mention_of_log
from covertlab.text import printable

if TYPE_CHECKING:
    from covertlab.analysis.results import Conclusion, Summary
    from covertlab.control.session import Session


def print_conclusion(conclusion: "Conclusion") -> None:
    from covertlab.analysis.wording import conclusion_lines

    print(*(printable(str(line)) for line in conclusion_lines(conclusion)), "", sep="\n")


def print_summary(summary: "Summary", as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    from covertlab.analysis import wording
    from covertlab.analysis.report.run_report import extra_sections
    from covertlab.analysis.segment_table import result_rows, segment_lines

    print_conclusion(summary["conclusion"])
    if summary["name"]:
        print(printable(summary["name"]))
    print(printable(wording.status_line(summary)))
    for segment in summary["segments"]:
        if len(summary["segments"]) > 1:
            print(f"\n{printable(wording.heading_of(segment))}")
        print(wording.design_line(segment), end="\n\n")
        print_table(result_rows(segment, summary["samples"]))
        if lines := segment_lines(segment, summary):
            print("", *map(printable, lines), sep="\n")
    for section in extra_sections(summary["extras"]):
        print()
        print_table(section.table)
    print(f"\nRun folder: {printable(str(summary['folder']))}")
    if report := summary.get("report"):
        print(f"Report:     {printable(report)}")


def check_status(summary: Mapping[str, Any]) -> int:
    """The exit status under --check. A comparison that could not be made is no pass."""
    if summary["agrees"]:
        return 0
    if summary["agrees"] is None:
        complain("--check: there is no theory, or not enough data, to compare")
    else:
        complain("--check: the measurement disagrees with theory")
    return 1


def conclude(session: "Session", summary: "Summary", check: bool, as_json: bool) -> int:
    """Write the report, print the summary, and give the exit status."""
    from covertlab.analysis.report.run_report import write_report

    report = Path(str(summary["folder"]), "report.html")
    try:
        write_report(report, session.manifest(), summary, session.assessed())
        summary["report"] = str(report)
    except OSError as error:
        complain(f"can't write {report}: {error.strerror}")
        summary["report"] = None
    except Exception as error:  # The measurement is still printed.
        complain_of_unexpected(error)
        summary["report"] = None
    print_summary(summary, as_json)
    if summary["status"] == "failed":
        log = mention_of_log(session.error)
        kept = log and f"; what was measured is in {summary['folder']}"
        complain(f"the run failed: {summary['error']}{log}{kept}")
        return 1
    if summary["status"] == "interrupted":
        return 130
    return (check_status(summary) if check else 0) or int(summary["report"] is None)
