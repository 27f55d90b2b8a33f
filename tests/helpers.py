"""What tests of every part share."""

import json
import subprocess
import sys
import time
from pathlib import Path

from covertlab.engines.runner import measure
from covertlab.scenario.loading import load_scenario

ROOT = Path(__file__).parent.parent
COVERTLAB = [sys.executable, "-m", "covertlab"]


def cli(*arguments, status=0, **options):
    """Run the real command in a process of its own, and check its exit status."""
    done = subprocess.run(
        [*COVERTLAB, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def refusal(*arguments, status=2, **options):
    """The one line with which the command refuses these arguments."""
    done = cli(*arguments, status=status, **options)
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    return line


def measured(source=None, /, **keys):
    """The summary of a seeded run in this process. `table__key` stands for `table.key`."""
    keys = {key.replace("__", "."): value for key, value in {"seed": 1, **keys}.items()}
    return measure(load_scenario(source, keys))


def wait_until(condition, seconds=90):
    """Poll until the condition gives something true. The limit only ends a hang."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return found


# Powers and gains that differ from 1 and from each other, so that a dropped factor shows.
LEVELS = {
    "max_power": 2.0,
    "noise_bob": 0.6,
    "noise_willie": 1.7,
    "gain_bob": 0.8,
    "gain_willie": 1.3,
    "alice_gain_bob": 2.5,
    "alice_gain_willie": 0.7,
}
ENGINES = ("statistic", "equivalent", "waveform")


def covers(interval, value, widths=2):
    """Whether a 95% interval, made `widths` times as wide, holds the value. Twice is 3.9 sigma."""
    low, high = (
        interval["value"] + widths * (interval[end] - interval["value"]) for end in ("low", "high")
    )
    return low <= value <= high
