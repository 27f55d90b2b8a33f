"""`covertlab doctor`."""

from dataclasses import asdict

from covertlab.cli.options import Json
from covertlab.cli.output import print_json, print_table, stdout_to_stderr


def command(as_json: Json = False) -> int:
    """Say what is installed, and how to mend what is not. It opens no radio."""
    from covertlab.engines.diagnosis import diagnose

    with stdout_to_stderr():
        findings = diagnose()
    healthy = all(finding.ok or finding.optional for finding in findings)
    if as_json:
        print_json({"ok": healthy, "checks": [asdict(finding) for finding in findings]})
    else:
        print_table([(each.mark, each.name, each.detail) for each in findings])
    return 0 if healthy else 1
