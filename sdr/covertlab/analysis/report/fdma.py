"""The wideband uplink's results: the users' rates, the filters' errors and the spectrum."""

import numpy as np

from covertlab.analysis.report.page import Picture, Section
from covertlab.analysis.report.style import ACTIVE, GREY, SILENT, new_plot
from covertlab.analysis.wording import Rows, number
from covertlab.errors import InputError
from covertlab.formats import FDMA_RESULTS_VERSION
from covertlab.records.extras import FdmaResults

_RATES = {
    "cooperating": "User's rate, cooperating (bit/sample)",
    "idle": "User's rate, not cooperating",
}
_VERDICTS = {True: "agrees", False: "DISAGREES", None: "not enough data"}


def section(extra: FdmaResults) -> Section:
    if extra["version"] > FDMA_RESULTS_VERSION:
        raise InputError(
            f"the FDMA results have version {extra['version']}, which needs a newer covertlab"
        )
    table: Rows = [
        (f"FDMA, {extra['users_on_air'] + 1} bands", "Measured", "95% interval", "Theory", "")
    ]
    for group, label in _RATES.items():
        if (rate := extra["rates"][group]) is None:
            table.append((label, "no slots", "", "", ""))
            continue
        value, low, high, theory = map(
            number, (rate["value"], rate["low"], rate["high"], rate["theory"])
        )
        table.append((label, value, f"{low} to {high}", theory, _VERDICTS[rate["agrees"]]))
    for label, error in (
        ("Leakage from a neighbour", extra["leakage_db"]),
        ("Distortion in a band", extra["distortion_db"]),
    ):
        table.append((label, f"{error['measured']:.1f} dB", "", f"{error['theory']:.1f} dB", ""))
    return Section(
        "The FDMA uplink",
        lines=[
            "A user's rate is the mean of log2(1 + SINR), from Bob's samples of its own band. "
            "Theory takes no account of cooperation, which must leave the rate unchanged.",
            "Leakage and distortion come from a noiseless burst through the same filters.",
        ],
        table=table,
        headed=True,
        pictures=_spectra(extra) if extra["spectrum_db"] else [],
    )


def _spectra(extra: FdmaResults) -> list[Picture]:
    half = extra["channels"] / 2
    caption = "From samples taken through the run, on a scale where a band peaks at its power."
    pictures = [_spectrum(extra, half, "Wideband spectrum at Bob", caption)]
    if half > 6:
        caption = "Each band's pulse has died away where the next band begins."
        pictures.append(_spectrum(extra, 3.5, "Alice's band and its neighbours", caption))
    return pictures


def _spectrum(extra: FdmaResults, reach: float, title: str, caption: str) -> Picture:
    figure, axes = new_plot("Frequency (band spacings from Alice)", "Signal and noise (dB)")
    levels, half = extra["spectrum_db"] or [], extra["channels"] / 2
    frequencies = np.linspace(-half, half, len(levels), endpoint=False)
    axes.axvspan(-0.5, 0.5, color=ACTIVE, alpha=0.25, linewidth=0, label="Alice's band")
    axes.plot(frequencies, levels, color=SILENT, linewidth=0.9, label="measured")
    axes.axhline(extra["noise_db"], color=GREY, linestyle="--", label="noise")
    axes.set_xlim(-reach, reach)
    figure.legend(loc="outside upper center", ncols=3)
    return Picture(title, caption, figure)
