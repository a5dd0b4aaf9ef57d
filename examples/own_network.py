"""A small PyTorch GRU as a model's classifier: train it, let ecorev learn when to trust it, save, load and run live.

Run: python examples/own_network.py
"""

import tempfile
from pathlib import Path

import numpy as np
import torch

from agents import EarlyClassifier

CLASSES = np.array(["steady", "rising", "shaking"])
LENGTH = 24


def make_runs(count, seed):
    """Series (count, 2, LENGTH) of a level and a vibration, and their labels."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(CLASSES, count)
    values = rng.normal(0, 0.5, (count, 2, LENGTH))
    values[labels == "rising", 0] += np.linspace(0, 2, LENGTH)
    values[labels == "shaking", 1] += np.linspace(0.5, 2, LENGTH)
    return values, labels


class Network(torch.nn.Module):
    """All that ecorev needs of it is `classes_` and `predict_proba`."""

    classes_ = CLASSES

    def __init__(self):
        super().__init__()
        self.gru = torch.nn.GRU(input_size=2, hidden_size=12, batch_first=True)
        self.head = torch.nn.Linear(12, len(CLASSES))

    def forward(self, series):
        """(series, channels, t) → logits (series, classes, t), one for each prefix."""
        states, _ = self.gru(torch.as_tensor(series, dtype=torch.float32).transpose(1, 2))
        return self.head(states).transpose(1, 2)

    @torch.no_grad()
    def predict_proba(self, prefixes):
        return self(prefixes)[..., -1].softmax(dim=1).numpy()


def train(values, labels):
    """A network that has learned to classify every prefix."""
    torch.manual_seed(0)
    network = Network()
    optimiser = torch.optim.Adam(network.parameters(), lr=0.05)
    targets = torch.as_tensor(labels[:, None] == CLASSES).int().argmax(dim=1, keepdim=True).expand(-1, LENGTH)
    for _ in range(40):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(values), targets).backward()
        optimiser.step()
    return network.eval()


def main():
    network = train(*make_runs(300, seed=0))
    model = EarlyClassifier(stage=network, n_checkpoints=8).fit(*make_runs(300, seed=1))  # not the network's series

    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model.ecorev"))
        torch.save(network.state_dict(), Path(folder, "network.pt"))
        restored = Network().eval()
        restored.load_state_dict(torch.load(Path(folder, "network.pt")))
        model = EarlyClassifier.load(Path(folder, "model.ecorev"), stage=restored)

    values, labels = make_runs(300, seed=2)
    print(f"AvgCost {model.evaluate(values, labels).avg_cost:.3f}")
    session = model.live()
    for point in values[0].T:
        for event in session.push(point):
            print(f"{event.kind} {event.label} after {event.points} points; it is {labels[0]}")


if __name__ == "__main__":
    main()
