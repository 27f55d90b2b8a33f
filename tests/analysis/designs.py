"""A design's record for tests that make their segments by hand."""

DESIGN = {"model": "exact", "objective": "throughput", "users": 40, "epsilon": 0.07, "k_min": 9}
DESIGN |= {"cooperators": 9, "alice_power": 0.31, "threshold": 12.5, "rate": 0.42}
DESIGN |= {"dep": 0.93123456, "covert": True, "dep_paper": None, "dep_error": 0.002}
DESIGN |= {"connection": 0.876543, "throughput": 0.368148, "energy_efficiency": 0.00201234}
DESIGN |= {"upsilon": 5.0, "cross_point": 0.1, "fixed_tau": None, "tau_margin": 1.0}
DESIGN |= {"notes": ["A note."], "warden": "W", "decoding": 0.81234}
