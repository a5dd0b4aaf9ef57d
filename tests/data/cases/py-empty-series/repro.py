import numpy as np

from agents import EarlyClassifier

r = np.random.default_rng(0)
y = np.arange(60) % 2
model = EarlyClassifier(n_checkpoints=3, n_jobs=1)
X = r.normal(size=(60, 30)) + 2 * y[:, None]
print(model.fit(X, y).decisions(np.full((1, 30), np.nan)))
