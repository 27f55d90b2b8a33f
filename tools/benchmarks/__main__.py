import argparse
import importlib

BENCHMARKS = {
    "engines": "each path beside the released commit and the stock flowgraph (the default)",
    "answers": "paired runs, measured designs, and a user's own cover",
    "wardens": "what the bound and the panel add to a run",
    "scaling": "time and peak memory at ten times M, K, N and slots; short slots",
    "startup": "--help, design, and a second run's first slot",
    "generator": "the generator's statistical tests on 10⁹ samples",
    "message": "a 10 kB file from Alice to Bob",
    "whole_message": "whole messages: their windows, their time, and how many of 100 arrive",
    "long_code": "the information that the long code needs, beside what the design allows for",
    "monitor": "what three viewers cost a run, and the display's lag",
    "monitor_soak": "the monitor's memory over ten minutes",
    "radio": "the rates that the virtual radio's loopback holds in real time",
    "detect": "speed and memory of detect on a 4 GB file",
    "reproduce": "the time of reproduce, quick and full",
}

parser = argparse.ArgumentParser(
    "tools/bench",
    formatter_class=argparse.RawDescriptionHelpFormatter,
    epilog="\n".join(f"  {name:14}{text}" for name, text in BENCHMARKS.items()),
)
parser.add_argument("names", nargs="*", metavar="BENCHMARK", default=["engines"])
for name in parser.parse_args().names:
    if name not in BENCHMARKS:
        parser.error(f"no benchmark is called {name}")
    print(f"== {name}: {BENCHMARKS[name]}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
