import argparse

from soaks import coverage, faults

parser = argparse.ArgumentParser("tools/soak", description="Faults, and the intervals' coverage.")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--kills", type=int, default=100, help="runs to kill at random moments")
parser.add_argument("--seeds", type=int, default=200, help="runs for each coverage figure")
asked = parser.parse_args()
for fault in faults.FAULTS:
    print(f"{fault.__name__.replace('_', ' ')}: {fault()}", flush=True)
if asked.kills:
    print(f"{asked.kills} kills: {faults.kill_runs(asked.kills, asked.seed)}", flush=True)
if asked.seeds:
    coverage.main(asked.seeds, asked.seed)
