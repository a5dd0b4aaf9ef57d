import numpy as np
import pandas as pd

from agents import EarlyClassifier

r = np.random.default_rng(0)
y = np.arange(60) % 2
model = EarlyClassifier(n_checkpoints=3, n_jobs=1)


def make():
    return r.normal(size=(60, 30)) + 2 * y[:, None]


ids = [f"s{i:02d}" for i in range(60)]
X = pd.DataFrame({"v": make().ravel()}, index=pd.MultiIndex.from_product([ids, range(30)]))
labels = pd.Series(y, index=ids).sample(frac=1, random_state=0)
print((model.fit(X, labels).predict(make()) == y).mean())
