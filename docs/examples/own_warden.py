"""A warden of one's own: he is told how many users are on, and takes off their mean power."""

import covertlab


class Counting(covertlab.Warden):
    def start(self, brief):
        link = brief.setting.link
        self.each = link.max_power * link.gain_willie

    def score(self, seen):
        return seen.energy - self.each * seen.known["count"]


if __name__ == "__main__":
    link = {"scheme": "fixed_tau", "users": 50, "cooperators": 8, "samples": 256}
    for name, willie in {
        "energy": {},
        "counting": {"detector": Counting, "knows": "count"},
    }.items():
        run = covertlab.run(paired=True, slots=20_000, seed=1, **link, **willie)
        dep = run.summary["measured"]["dep"]
        print(f"{name}: DEP {dep['low']:.3f} to {dep['high']:.3f}")
