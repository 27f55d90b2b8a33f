"""The virtual radio on its real-time clock: the rates that a loopback holds, and how soon
transmitters fall silent when their controller does.
"""

import json
import os
import resource
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.timing import COVERTLAB
from covertlab.arrays import Array
from covertlab.nodes.node_link import ROLES
from covertlab.radio.burst_format import Layout
from covertlab.radio.device import Radio
from covertlab.radio.flowgraph import RadioFlowgraph
from covertlab.scenario.tables import RadioTable

# The virtual radio's 40 MHz clock over whole numbers.
_RATES = (2e6, 4e6, 8e6, 10e6, 40e6 / 3, 20e6, 40e6)
_TARGET = 2e6  # scenario samples a second, for each receiver on a path of its own


def main(seconds: float = 60, rates: Sequence[float] = _RATES) -> None:
    for paths in ("separate", "shared"):
        layout, held = Layout(1024, paths == "separate"), 0.0
        for rate in rates:
            if layout.separate and rate * layout.share < _TARGET:
                continue
            if not _holds(layout, rate, seconds):
                break
            held = rate * layout.share
        target = f" (the target is {_TARGET / 1e6:g})" * layout.separate
        print(f"{paths}: each receiver held {held / 1e6:.3g} MS/s for {seconds:g} s{target}")
    print(f"transmitters were silent {_time_to_silence():.2f} s after their controller froze")


def _holds(layout: Layout, rate: float, seconds: float) -> bool:
    """Held means that no slot was lost or late, and that the run agreed with theory."""
    slots = round(seconds * rate / layout.period * layout.slots)
    arguments = f"run --radio virtual --sample-rate {rate} --slots {slots} --seed 1 --json"
    arguments += " --set paths=separate" * layout.separate
    before = _children_cpu()
    with tempfile.TemporaryDirectory() as scratch:
        done = subprocess.run(
            [*COVERTLAB, *arguments.split()], cwd=scratch, capture_output=True, text=True
        )
    if done.returncode:
        print(f"{rate / 1e6:.3g} MS/s: {done.stderr.splitlines()[-1]}", flush=True)
        return False
    summary = json.loads(done.stdout)
    faults = {kind: count for kind, count in summary["extras"]["radio"]["faults"].items() if count}
    each = summary["extras"]["radio"]["receiver_rate"]
    print(
        f"{rate / 1e6:.3g} MS/s on air, {each / 1e6:.2f} MS/s at each receiver: "
        f"{slots:,} slots, {summary['invalid_slots']} lost, faults {faults or 'none'}, "
        f"agrees {summary['agrees']}, {_children_cpu() - before:.0f} s of CPU with set-up",
        flush=True,
    )
    return not faults and not summary["invalid_slots"] and summary["agrees"]


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _time_to_silence(rate: float = 5e5) -> float:
    """A fifth radio listens to four nodes while their controller is stopped in mid-run."""
    args, loud_until = f"virtual,medium=bench{os.getpid()}", [0]

    def hear(tick: int, samples: Array) -> None:
        if np.var(samples) > 1e-4:
            loud_until[0] = tick + samples.size

    air = RadioFlowgraph(Radio(RadioTable(args=args), rate, transmit=False, receive=True))
    air.listen(hear)
    with tempfile.TemporaryDirectory() as scratch:
        roles = [f"controller --slots 0 --out out --publish none --sample-rate {rate}"]
        roles += [f"{role} --radio {args}" for role in ROLES]
        processes = [
            subprocess.Popen(
                [*COVERTLAB, "node", *role.split(), "--controller", f"ipc://{scratch}/link"],
                cwd=scratch,
                stderr=subprocess.DEVNULL,
            )
            for role in roles
        ]
        try:
            air.start()
            slots = Path(scratch, "out", "slots.npy")
            while not (slots.exists() and slots.stat().st_size > 10_000):
                if processes[0].poll() is not None:
                    raise SystemExit("the run on nodes ended before its first slots")
                time.sleep(0.1)
            processes[0].send_signal(signal.SIGSTOP)
            frozen = air.radio.now()
            time.sleep(5)
        finally:
            air.stop()
            air.radio.close()
            for process in processes:
                process.kill()
                process.wait()
    return (loud_until[0] - frozen) / rate
