"""A view as the data of the page's plots. figures.py has a source or a range of each name."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from covertlab.analysis.estimates import ends
from covertlab.analysis.evidence import FEWEST_WINDOWS
from covertlab.analysis.histograms import Distribution, energy_thresholds
from covertlab.analysis.results import Assessed as Segment
from covertlab.analysis.tally import willies_trials
from covertlab.arrays import Array, Reals
from covertlab.monitor.messages import TRACE_SLOTS, Run
from covertlab.monitor.watch import WATERFALL_ROWS, View, narrowed

_EARLIER_SECONDS = 10


@dataclass(frozen=True)
class Plot:
    sources: dict[str, dict[str, Any]]
    x: tuple[float, float]
    y: tuple[float, float]
    labels: dict[str, str] = field(default_factory=dict)


def plots_of(view: View, is_replay: bool) -> dict[str, Plot]:
    """The plots that this run has data for."""
    if (run := view.run) is None:
        return {}
    with np.errstate(all="ignore"):  # An empty histogram is NaN, which is not drawn.
        plots = {"trace": _trace(view.trace, run)}
        if run.segments:
            last = run.segments[-1]
            plots |= {"dep": _dep(view, run), "energy": _energy(last), "roc": _roc(last)}
            if "evidence" in last["totals"]:  # The trace and the ROC judge single slots.
                del plots["trace"], plots["roc"]
                plots["evidence"] = _evidence(last)
            if last["design"]["cooperators"] and last["totals"]["sums"].get("tau") is not None:
                plots["tau"] = _densities(last, "tau")
        if run.extras.spectrum is not None:
            plots |= _spectra(view, run, narrowed(run.extras.spectrum["mean_db"]))
            if is_replay:  # A folder keeps the mean and the last spectrum only.
                del plots["waterfall"]
    return plots


def _xy(x: Any, y: Any) -> dict[str, Any]:
    return {"x": np.asarray(x, float).tolist(), "y": np.asarray(y, float).tolist()}


def _around(values: Any, margin: float = 0.08) -> tuple[float, float]:
    finite = np.asarray(values, float)
    if (finite := finite[np.isfinite(finite)]).size == 0:
        return 0.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    room = margin * (high - low) or 0.1 * abs(high) or 1.0
    return low - room, high + room


def slot_kinds(trace: Array) -> dict[str, Array]:
    """Which slots of a trace are of each kind. The first four need ground truth."""
    valid, alarm = trace["valid"] != 0, trace["decision"] == 1
    silent, active = valid & (trace["alice_on"] == 0), valid & (trace["alice_on"] == 1)
    unknown = valid & np.isnan(trace["alice_on"])
    return {
        "silent": silent & ~alarm,
        "false_alarm": silent & alarm,
        "active": active & alarm,
        "miss": active & ~alarm,
        "quiet": unknown & ~alarm,
        "detection": unknown & alarm,
        "invalid": ~valid,
    }


def _trace(trace: Array, run: Run) -> Plot:
    # Slots are placed by age, so that the axis stands still under a fast run.
    newest = trace["slot"][-1] if trace.size else 0
    x, level = trace["slot"] - newest, trace["level"]
    sources = {kind: _xy(x[has], level[has]) for kind, has in slot_kinds(trace).items()}
    sources["threshold"] = _xy((x[:, None] + [-0.5, 0.5]).ravel(), trace["threshold"].repeat(2))
    last = run.segments[-1] if run.segments else None
    if trace.size and last and (several := last["theory"].get("thresholds")):
        since = max(x[0], last["first_slot"] - newest)
        sources["threshold"] = _broken([np.array([[since, at], [0.5, at]]) for at in several])
    extent, quantity = [*level, *trace["threshold"]], "Energy, mean |z|²"
    if last and last["decides_on"] == "score":
        quantity = "Willie's score"
    elif last:
        extent += [last["axes"]["energy"]["low"], last["axes"]["energy"]["high"]]
    labels = {"newest": f"up to slot {newest:,.0f}" if trace.size else "", "y": quantity}
    paired = last is not None and last["paired"]
    return Plot(sources, (-TRACE_SLOTS / (1 + paired), 1), _around(extent, 0.04), labels)


def _evidence(segment: Segment) -> Plot:
    totals = segment["totals"]
    evidence = totals["evidence"]
    slots, threshold = np.array([0, *evidence["places"]]), segment["theory"]["threshold"]

    def line(path: list[float]) -> Reals:
        return np.column_stack([slots[: len(path) + 1], [0, *path]])

    moments = np.array(segment["expected"].get("evidence") or (), float)
    counts = [totals[side] for side in willies_trials(totals)]
    sources = {"threshold": _xy(slots[[0, -1]], [threshold] * 2)}
    for on, (name, paths) in enumerate(
        (("silent", evidence["silent"]), ("active", evidence["active"]))
    ):
        mean, reach = line(paths["mean"]), line(paths["deviation"]) * [0, 1]
        if len(moments) == 4 and counts[on] < FEWEST_WINDOWS:  # Theory stands in for them.
            mean = np.column_stack([slots, moments[on] * slots])
            reach = np.column_stack([0 * slots, moments[2 + on] * np.sqrt(slots)])
        now = evidence["under_way"] if evidence["under_way_on"] == on else []
        sources[f"{name}_band"] = _xy(*np.vstack([mean - reach, (mean + reach)[::-1]]).T)
        sources[f"{name}_mean"], sources[f"{name}_now"] = _xy(*mean.T), _xy(*line(now).T)
        sources[f"{name}_recent"] = _broken([line(path) for path in paths["recent"]])
    extent = [y for source in sources.values() for y in source["y"]]
    return Plot(sources, (0, float(slots[-1])), _around(extent))


def _dep(view: View, run: Run) -> Plot:
    """The current segment, and as long a stretch again of those before it."""
    last = run.segments[-1]
    earlier = max(last["totals"]["slots"], _EARLIER_SECONDS * (view.slots_a_second or 0), 1)
    start = max(0, last["first_slot"] - earlier)
    end = max(run.slots, last["first_slot"] + 0.1 * (last["first_slot"] - start), start + 1)
    stops = [segment["first_slot"] for segment in run.segments[1:]] + [end]
    lines: dict[str, list[Reals]] = {name: [] for name in ("measured", "exact", "paper", "limit")}
    bands: list[Reals] = []
    extent: list[float | None] = []
    for segment, stop in zip(run.segments, stops, strict=True):
        if stop <= start or stop == segment["first_slot"]:
            continue
        levels = (segment["theory"]["dep"], segment["design"]["dep_paper"], 1 - segment["epsilon"])
        for name, level in zip(("exact", "paper", "limit"), levels, strict=True):
            lines[name].append(np.array([[segment["first_slot"], level], [stop, level]], float))
        extent += levels
        if (points := view.history.get(segment["index"], np.empty((0, 4)))).size:
            lines["measured"].append(points[:, :2])
            bands.append(np.vstack([points[:, [0, 2]], points[::-1, [0, 3]]]))
            # The wide intervals of the first few slots may leave the frame.
            extent += points[len(points) // 4 :, 2:].ravel().tolist()
    sources = {name: _broken(parts) for name, parts in {**lines, "interval": bands}.items()}
    sources["latest"] = _xy(*np.array([part[-1] for part in lines["measured"]]).reshape(-1, 2).T)
    return Plot(sources, (start, end + 0.015 * (end - start)), _around(extent, 0.15))


def _broken(parts: list[Reals]) -> dict[str, Any]:
    """Several lines as one, with a NaN between them."""
    gap = np.full((1, 2), np.nan)
    return _xy(*np.vstack([gap[:0], *(piece for part in parts for piece in (part, gap))])[:-1].T)


def _densities(segment: Segment, *names: str) -> Plot:
    sources, peaks = {}, [0.0]
    for name in names:
        law = Distribution.of(segment, name)
        middles, measured, exact = law.densities()
        sources[name] = _xy(law.edges.repeat(2), [0, *np.nan_to_num(measured).repeat(2), 0])
        sources[f"{name}_exact"] = _xy(middles, exact)
        # The theory's peak holds the frame still, unless the measurement outgrows it.
        peaks += [1.15 * exact.max(), measured.max()]
    return Plot(sources, _around(law.edges, 1e-9), (0.0, _around(peaks, 0.03)[1]))


def _energy(segment: Segment) -> Plot:
    plot = _densities(segment, "silent", "active")
    levels = energy_thresholds(segment)
    plot.sources["threshold"] = _broken([np.column_stack([[at] * 2, plot.y]) for at in levels])
    return plot


def _roc(segment: Segment) -> Plot:
    silent, active = Distribution.of(segment, "silent"), Distribution.of(segment, "active")
    alarm, miss = ends(segment["measured"]["false_alarm"])[0], ends(segment["measured"]["miss"])[0]
    sources = {
        "measured": _xy(silent.above.value[::2], active.above.value[::2]),
        "exact": _xy(1 - silent.exact, 1 - active.exact),
        "limit": _xy([0, 1 - segment["epsilon"]], [segment["epsilon"], 1]),
        "guess": _xy([0, 1], [0, 1]),
        "willie": _xy([alarm], [1 - miss]),
    }
    return Plot(sources, (-0.02, 1.02), (-0.02, 1.02))


def _spectra(view: View, run: Run, mean: Reals) -> dict[str, Plot]:
    radio = run.extras.radio or run.extras.nodes
    rate = (radio and radio.receiver_rate) or run.sample_rate or 0
    scale, unit = (1e6, "MHz") if rate >= 2e6 else (1e3, "kHz")
    width = rate / scale or 1.0
    label = f"Offset ({unit})" if rate else "Frequency / sample rate"
    rows, span = np.array(view.waterfall), (-width / 2, width / 2)

    def line(decibels: Reals) -> dict[str, Any]:
        return _xy(np.linspace(*span, decibels.size, endpoint=False), decibels.round(2))

    low, high = _around([*rows.ravel(), *mean], 0.02)
    levels = 2 * float(np.floor(low / 2)), 2 * float(np.ceil(high / 2))
    shades = np.nan_to_num(100 * (rows - levels[0]) / (levels[1] - levels[0])).astype(int)
    left = span[0] - width / rows.shape[1] / 2  # A bin is centred on its frequency.
    image = {"image": [shades.tolist()], "x": [left], "dw": [width]}
    image |= {"y": [-len(rows)], "dh": [len(rows)]}
    return {
        "spectrum": Plot(
            {"latest": line(rows[-1]), "mean": line(mean)}, span, levels, {"x": label}
        ),
        "waterfall": Plot({"image": image}, span, (-WATERFALL_ROWS, 0), {"x": label}),
    }
