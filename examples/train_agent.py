"""Train an agent on the paper's example, save it, and see how it stands."""

import sspm_baselines

agent = sspm_baselines.train("SSPM/PaperCover-v0", steps=100_000, seed=0, progress=True)
agent.save("runs/example")
print(sspm_baselines.compare("SSPM/PaperCover-v0", ["adaptive-greedy", "optimal-adaptive", agent], exact=True))
