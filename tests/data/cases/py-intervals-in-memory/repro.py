import tempfile
from pathlib import Path

import pandas as pd

from ecorev_env import load_recordings

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "pump.csv")
    pd.DataFrame({"flow": [i % 7 + 0.5 for i in range(60)]}).to_csv(path, index=False)
    data = load_recordings(path, labels=pd.DataFrame({"start": [10], "end": [29], "label": ["leak"]}), background="ok")
assert data.classes.tolist() == ["leak", "ok"]
