"""What limits a run's results: how it ended, its cautions, its radio and its faults."""

from collections.abc import Iterator, Mapping
from typing import Any

from covertlab.analysis import wording
from covertlab.analysis.findings import Finding
from covertlab.analysis.results import Summary, Tone
from covertlab.analysis.verdicts import user_rates_disagree
from covertlab.records.extras import Extras

CAUTION = "a caution applies"
UNDER_WAY = ("incomplete", "running", "paused")
# A host that loses more of its slots is not keeping up.
_HARMLESS_LOSS = 0.01
# In standard deviations of a slot's noise. It would lower a DEP by 0.008 at most.
_HARMLESS_LEAK = 0.02
# Nine tenths of N, as a share of a slot's 2N raw samples.
_AMPLE_SHARE = 0.45


def of_ending(summary: Summary) -> Iterator[Finding]:
    cause = f"The cause: {summary['error'].removesuffix('.')}." if summary["error"] else ""
    if summary["status"] == "failed":
        step = "Mend the cause of the failure, and run again."
        yield Finding("bad", "the run FAILED", cause, step, leans=True)
    elif summary["status"] not in ("complete", *UNDER_WAY):
        yield Finding("unsure", "the run was INTERRUPTED", cause, leans=True)


def of_conditions(summary: Summary) -> Iterator[Finding]:
    extras, invalid = summary["extras"], summary["invalid_slots"]
    if user_rates_disagree(extras):
        yield Finding("bad", "the users' rates under FDMA DISAGREE with theory", "", leans=True)
    for caution in extras.get("cautions") or ():
        yield Finding("unsure", CAUTION, caution)
    for difference in summary["differences"]:
        yield Finding("unsure", "this repeat may differ from the earlier run", difference)
    yield from of_radio(extras)
    if invalid:
        many = invalid > _HARMLESS_LOSS * summary["slots"]
        tone: Tone = "unsure" if many else "good"
        yield Finding(
            tone,
            "faults spoilt many slots",
            f"{invalid:,} of {summary['slots']:,} slots were touched by faults and left out.",
            "Lower --sample-rate, so that the host keeps up." * many,
        )


def of_radio(extras: Extras) -> Iterator[Finding]:
    if (extra := extras.get("radio") or extras.get("nodes")) is None:
        return
    if cable := extra.get("willie_cable"):
        yield from _of_cable(cable)
    else:
        yield Finding(
            "unsure",
            f"this run on {wording.radio_words(extras)} tests the converters, and not covertness",
            "Bob's and Willie's samples took turns on one cable, and Willie measured only his own.",
            "To test covertness on a radio, use --set radio.paths=separate.",
            leans=True,
        )
    clips = ("dac_clips", "adc_clips")
    if count := sum(each["faults"].get(key, 0) for each in wording.radios(extras) for key in clips):
        sentence = f"{count:,} samples were clipped, and their slots are in the estimates."
        yield Finding("unsure", "the radio clipped", sentence, "Lower the radio's gains.")


def _of_cable(cable: Mapping[str, Any]) -> Iterator[Finding]:
    clause = "a better warden could do more on this radio"
    if cable["leak_to_spectrum"] > _HARMLESS_LEAK:
        yield Finding(
            "unsure",
            clause,
            "Crosstalk put some of Bob's signal beside Willie's band. A warden who watches the "
            "spectrum there could do better than this run's energy detector.",
        )
    if cable["independent_samples"] < _AMPLE_SHARE * cable["slot_samples"]:
        yield Finding(
            "unsure",
            clause,
            "Willie's DC, LO leakage or noise beside the band left him far fewer independent "
            "samples than N. The theory here allows for that, but a warden who filters them out "
            "does better.",
        )
