import numpy as np
import pandas as pd

from agents import EarlyClassifier

r = np.random.default_rng(0)
y = np.arange(60) % 2
model = EarlyClassifier(n_checkpoints=3, n_jobs=1)


def make():
    X = r.normal(size=(60, 30))
    X[:, 2:10] += 3 * y[:, None]
    X[:, 10:18] += 3 * (1 - y[:, None])
    return pd.DataFrame(X, columns=[f"t{i}" for i in range(30)])


model.fit(make(), y)
new = make()
print((model.predict(new) == y).mean(), (model.predict(new[sorted(new.columns)]) == y).mean())
