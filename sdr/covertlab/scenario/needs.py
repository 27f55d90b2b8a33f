"""What each feature needs, and what denies it that. Any two features that no row parts go together.

docs/scenarios.md has the same table.
"""

from collections.abc import Iterable, Mapping
from enum import Enum
from typing import NamedTuple

from covertlab.errors import InputError
from covertlab.scenario.tables import Tables


class Feature(Enum):
    STATISTIC = "run.engine = statistic"
    PAIRS = "run.paired"
    PRECISION = "run.precision"
    RECORDING = "run.record"
    WINDOWS = "a window of slots"
    PAPER_MODEL = "link.model = paper"
    N_SAMPLES = "a constraint on slots of N samples"
    ALICE_FADING = "channel.alice_fading"
    NO_FADING = "channel.law = awgn"
    CORRELATION = "correlated gains"
    OTHER_LAW = "a law other than rayleigh and rician"
    UNCERTAIN_NOISE = "channel.noise_uncertainty"
    ANTENNAS = "several antennas"
    SIDE_INFORMATION = "willie.knows"
    ONE_ANTENNA_WARDEN = "a warden with one antenna"
    SAMPLE_WARDEN = "a warden who looks at samples"
    UNINFORMED_WARDEN = "a warden who takes no side information"
    FDMA = "fdma"
    MESSAGE = "a message"
    SLOT_MESSAGE = "a message that is covert slot by slot"
    WHOLE_MESSAGE = "message.covert = whole"
    MESSAGE_RATE = "message.rate"
    PATIENCE = "message.patience"
    RADIO = "a radio"
    CALIBRATION = "radio.calibration"
    COMPANION = "a flowgraph of your own"
    NODES = "nodes"
    LIVE_CHANGE = "a live change"


class Need(NamedTuple):
    of: tuple[Feature, ...]
    what: str
    denied_by: Feature
    reason: str


F = Feature
IN_A_FLOWGRAPH = (F.FDMA, F.MESSAGE, F.RADIO, F.RECORDING)
NEEDS = (
    Need(
        (*IN_A_FLOWGRAPH, F.SAMPLE_WARDEN, F.COMPANION),
        "samples",
        F.STATISTIC,
        "that engine has none; use waveform or equivalent",
    ),
    Need((F.PAIRS,), "the same noise twice", F.RADIO, "a radio can't repeat a slot's noise"),
    Need((F.PAIRS,), "Alice in every trial", F.MESSAGE, "she sends a message in some slots only"),
    Need((F.WINDOWS,), "a design for many slots", F.PAPER_MODEL, "the paper's is for one slot"),
    Need((F.N_SAMPLES,), "the law of a slot's energy", F.PAPER_MODEL, "the paper's has no N"),
    Need(
        (F.SLOT_MESSAGE,),
        "Alice to go on sending",
        F.WINDOWS,
        "she is silent in half of the windows; set message.covert = whole",
    ),
    Need((F.MESSAGE_RATE,), "a code for each slot", F.WHOLE_MESSAGE, "that chooses one long code"),
    Need((F.PATIENCE,), "a Bob who gives up", F.WHOLE_MESSAGE, "he listens to the whole window"),
    Need((F.PRECISION,), "many trials", F.WHOLE_MESSAGE, "its one window measures no DEP"),
    Need(
        (F.LIVE_CHANGE,),
        "a next trial",
        F.WHOLE_MESSAGE,
        "its one window's design holds only if it never changes; start another run",
    ),
    Need(
        (F.UNCERTAIN_NOISE,),
        "all of Willie's noise to be emulated",
        F.RADIO,
        "a radio adds noise of its own",
    ),
    Need((F.FDMA,), "every user's band", F.RADIO, "a radio carries Alice's band alone"),
    Need((F.ANTENNAS,), "a path to each", F.RADIO, "a radio carries one antenna of Willie's"),
    Need(
        (F.ANTENNAS,),
        "a warden who uses them",
        F.ONE_ANTENNA_WARDEN,
        "he would hear the first alone; use willie.detector = covariance or custom",
    ),
    Need(
        (F.SIDE_INFORMATION,),
        "a warden who uses it",
        F.UNINFORMED_WARDEN,
        "he makes no use of willie.knows; leave willie.detector out, or give a classifier or a "
        "covertlab.Warden",
    ),
    Need((F.ALICE_FADING,), "a law that fades", F.NO_FADING, "awgn does not"),
    Need(
        (F.CORRELATION,),
        "Gaussian gains",
        F.OTHER_LAW,
        "a correlation is defined for rayleigh and rician fading alone",
    ),
    Need(
        (F.MESSAGE, F.LIVE_CHANGE),
        "a way back to Alice while she is on air",
        F.NODES,
        "her node must fix each burst before any answer could reach it",
    ),
    Need((F.CALIBRATION,), "the one path that it measured", F.NODES, "nodes have several"),
)


def features_of(scenario: Tables) -> dict[Feature, str]:
    """Those that the keys show. What a user's warden needs is known only once he is loaded."""
    link, run, channel = scenario.link, scenario.run, scenario.channel
    willie, message, detector = scenario.willie, scenario.message, scenario.willie.detector_name
    present = {
        F.STATISTIC: run.engine == "statistic",
        F.PAIRS: run.paired,
        F.PRECISION: run.precision is not None,
        F.RECORDING: run.record,
        F.WINDOWS: scenario.has_windows,
        F.PAPER_MODEL: link.model == "paper",
        F.N_SAMPLES: link.is_for_n_samples,
        F.ALICE_FADING: channel.alice_fading,
        F.NO_FADING: channel.law == "awgn",
        F.CORRELATION: channel.slot_correlation or channel.willie_correlation,
        F.OTHER_LAW: channel.law not in ("rayleigh", "rician"),
        F.UNCERTAIN_NOISE: channel.noise_uncertainty > 1,
        F.ANTENNAS: willie.antennas > 1,
        F.SIDE_INFORMATION: willie.knows,
        F.ONE_ANTENNA_WARDEN: detector in ("energy", "trained", "change", "informed"),
        F.SAMPLE_WARDEN: detector == "custom",
        F.FDMA: scenario.fdma.enabled,
        F.MESSAGE: message.enabled,
        F.SLOT_MESSAGE: message.enabled and not message.is_whole,
        F.WHOLE_MESSAGE: message.is_whole,
        F.MESSAGE_RATE: message.rate is not None,
        F.PATIENCE: message.patience is not None,
        F.RADIO: scenario.radio.enabled,
        F.CALIBRATION: scenario.radio.calibration is not None,
    }
    names = {
        F.WINDOWS: F.WHOLE_MESSAGE.value if message.is_whole else f"link.window = {link.window}",
        F.N_SAMPLES: "link.constraint = divergence"
        if link.endless_slot
        else "link.endless_slot = false",
        F.CORRELATION: f"channel.{'slot' if channel.slot_correlation else 'willie'}_correlation",
        F.OTHER_LAW: f"channel.law = {channel.law}",
        F.ANTENNAS: f"willie.antennas = {willie.antennas}",
        F.ONE_ANTENNA_WARDEN: f"willie.detector = {detector}",
        F.SAMPLE_WARDEN: f"willie.detector = {detector}",
    }
    return {feature: names.get(feature, feature.value) for feature, on in present.items() if on}


def features_among(scenario: Tables, wanted: Iterable[Feature]) -> list[str]:
    present = features_of(scenario)
    return [present[feature] for feature in wanted if feature in present]


def refusal(scenario: Tables, *more: Feature, named: Mapping[Feature, str] | None = None) -> str:
    """Why the scenario's features can't go together with `more` and the `named`; "" if they can."""
    present = {**{each: each.value for each in more}, **features_of(scenario), **(named or {})}
    for need in NEEDS:
        for feature in need.of:
            if feature in present and need.denied_by in present:
                return (
                    f"{present[feature]} can't go with {present[need.denied_by]}: it needs "
                    f"{need.what}, and {need.reason}"
                )
    return ""


def check_needs(
    scenario: Tables, *more: Feature, named: Mapping[Feature, str] | None = None
) -> None:
    if reason := refusal(scenario, *more, named=named):
        raise InputError(reason)
