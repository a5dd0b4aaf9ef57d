import numpy as np
import pandas as pd

from agents import Monitor

rng = np.random.default_rng(0)
y = pd.Series(
    np.where(np.arange(800) // 80 % 2, "leak", "ok"), index=pd.date_range("2025-03-17", periods=800, freq="1s")
)
X = pd.DataFrame({"flow": rng.normal(5, 0.2, 800) - (y == "leak")}, index=y.index)
monitor = Monitor(beta=2, stride=4).fit([X], [y.sort_index(ascending=False)])
accuracy = (monitor.predict([X])[0] == y).mean()
print(accuracy)
assert accuracy > 0.85
