"""Building the virtual radio's driver, and naming it to UHD."""

import hashlib
import os
import platform
import subprocess
from pathlib import Path

from covertlab.errors import CovertlabError
from covertlab.scenario.tables import RadioTable, refuse_unnamed

# The virtual radio radiates nothing, so it alone may have these without being asked.
_SETTINGS = {"frequency": 915e6, "tx_gain": 56.0, "rx_gain": 30.0}
_N210_GAINS = {"tx_gain": 0.0, "rx_gain": 13.0}
# UHD's 16 USB frames last a B210 for 16 ms at 2 MS/s, and a host often stalls for longer.
_USB_FRAMES, _FRAME_KEYS = 256, ("num_recv_frames", "num_send_frames")
_COMPILE = ("-std=c++17", "-O3", "-fcx-limited-range", "-fno-trapping-math", "-shared", "-fPIC")
_CURE = "run: sudo apt-get install --no-install-recommends g++ libsoapysdr-dev uhd-soapysdr"


def for_uhd(table: RadioTable, **options: str) -> RadioTable:
    """The table as UHD takes it. `options` are the virtual radio's, where it has no others."""
    args, usual = table.args or "", {}
    if is_virtual(args):
        usual = _SETTINGS | (_N210_GAINS if split_arguments(args).get("model") == "n210" else {})
    missing = {key: value for key, value in usual.items() if getattr(table, key) is None}
    return table.model_copy(update={**missing, "args": uhd_arguments(args, **options)})


def uhd_arguments(args: str, **options: str) -> str:
    """`args` for UHD's blocks. For `virtual[,KEY=VALUE…]` it builds the driver and names it."""
    refuse_unnamed(args)
    if not is_virtual(args):
        named = split_arguments(args)
        # Only SoapySDR has drivers. With the type, UHD's other finders keep off the network.
        if "driver" in named and "type" not in named:
            return f"{args},type=soapy"
        networked = any(key.startswith(("addr", "mgmt_addr", "resource")) for key in named)
        if named.get("type", "b200") == "b200" and not networked:
            args += "".join(f",{key}={_USB_FRAMES}" for key in _FRAME_KEYS if key not in named)
        return args
    folder, searched = str(build()), os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(os.pathsep)
    if folder not in searched:
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = os.pathsep.join(filter(None, [folder, *searched]))
    options |= split_arguments(args.partition(",")[2]) | {"type": "soapy", "driver": "covertlab"}
    return ",".join(f"{key}={value}" for key, value in options.items())


def split_arguments(args: str) -> dict[str, str]:
    pairs = (part.partition("=") for part in args.split(",") if part.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def is_virtual(args: str) -> bool:
    return args.partition(",")[0].strip().lower() == "virtual"


def build() -> Path:
    """The folder with the compiled driver, for SOAPY_SDR_PLUGIN_PATH. It compiles once."""
    source = Path(__file__).with_name("virtual_radio")
    if not source.is_dir():
        source = Path(__file__).parents[3] / "tools" / "virtual_radio"
    text = b"".join(path.read_bytes() for path in sorted(source.glob("*.[ch]pp")))
    digest = hashlib.sha256(text + repr((_COMPILE, platform.machine())).encode()).hexdigest()[:12]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    module = cache / "covertlab" / f"virtual-radio-{digest}" / "covertlab.so"
    if not module.exists():
        module.parent.mkdir(parents=True, exist_ok=True)
        _compile(source / "device.cpp", module)
    return module.parent


def _compile(source: Path, module: Path) -> None:
    # Several nodes may build at once; each puts a whole file in place.
    partial = module.with_name(f"{os.getpid()}.partial")
    command = ["g++", *_COMPILE, str(source), "-o", str(partial), "-lSoapySDR", "-lrt"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            lines = done.stderr.splitlines() or ["g++ failed"]
            cause = next((line for line in lines if "error" in line), lines[0])
            raise CovertlabError(f"can't build the virtual radio ({cause}); {_CURE}")
        partial.replace(module)
    except FileNotFoundError:
        raise CovertlabError(f"the virtual radio needs g++; {_CURE}") from None
    finally:
        partial.unlink(missing_ok=True)
