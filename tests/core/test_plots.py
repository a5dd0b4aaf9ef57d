import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from ecorev_env import Costs, Episodes, rollout

EPISODES = Episodes([[[0.6, 0.4], [0.1, 0.9]], [[0.8, 0.2], [0.7, 0.3]]], [1, 0], classes=["ok", r"$\bad$"])


def test_results_that_share_axes_get_a_bar_each():
    axes, costs = Figure().subplots(), Costs.linear(0.2, 0.05)
    assert rollout(lambda seen: 1, EPISODES, costs).plot(axes, label=r"$\first$") is axes
    rollout(lambda seen: 2 if seen.holding else 1, EPISODES, costs).plot(ax=axes, label="revoking")
    bars = np.array([(bar.get_center()[1], bar.get_width()) for bar in axes.patches])
    assert bars == pytest.approx(np.array([(0, 0.5), (0, 0.1), (0, 0), (1, 0), (1, 0.15), (1, 0.025)]))
    assert [label.get_text() for label in axes.get_yticklabels()] == [r"$\first$", "revoking"]
    assert axes.get_xlim()[1] > 0.6
    axes.figure.draw_without_rendering()  # the names are not taken for mathematics


def test_episodes_show_the_probability_of_the_true_class():
    axes = EPISODES.plot()
    assert np.array([line.get_ydata() for line in axes.lines]) == pytest.approx(np.array([[0.8, 0.7], [0.4, 0.9]]))
    assert axes.figure is pyplot.gcf()
    axes.figure.draw_without_rendering()
    pyplot.close(axes.figure)
