"""One run and one sweep from Python, each as arrays. It writes two folders under runs/."""

import covertlab

run = covertlab.run(engine="equivalent", samples=256, slots=20_000, seed=1)
energy, alice_on = run.slots["energy"], run.slots["alice_on"] == 1
print(f"Willie's mean energy: {energy[~alice_on].mean():.2f} without Alice,", end=" ")
print(f"{energy[alice_on].mean():.2f} with her")

sweep = covertlab.sweep(
    vary={"epsilon": [0.02, 0.05, 0.1], "users": [200, 1000]},
    engine="statistic",
    precision=0.005,
    seed=1,
)
for point in sweep.table:
    print(
        f"epsilon {point['link.epsilon']:<4}  M {point['link.users']:<4}  DEP {point['dep']:.3f}  "
        f"throughput {point['throughput']:.3f} (theory {point['throughput_theory']:.3f})"
    )

throughput = sweep.table["throughput"].reshape(sweep.shape)  # [epsilon, users]
print("Gain from five times the users:", (throughput[:, 1] / throughput[:, 0]).round(2))
