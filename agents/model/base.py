"""What `EarlyClassifier` and `Monitor` share: their common settings, what they keep, their file and their session."""

import os
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from agents.model.false_alarms import AlarmTarget
from agents.model.faults import warn_of_blind_spots
from agents.model.quality import Baselines, Quality
from agents.model.settings import NotFitted, check_jobs, sentinels_from, warn_if_unsavable
from agents.registry import make_agent
from agents.store.model_file import Saved
from ecorev_env import Costs, InputError
from ecorev_env.classifiers.sensors import Sensors
from ecorev_env.data import Roles
from ecorev_env.data.clock import Clock
from ecorev_env.errors import check_count, warn

Live = TypeVar("Live")


class Model(Saved, BaseEstimator, Generic[Live]):
    """A classifier stage and an agent, joined as one estimator. A subclass brings its problem's rules."""

    endless: ClassVar[bool]  # whether it plays streams, or series with a start
    _session: Callable[..., Live]

    agent: Any
    classifier: Any
    stage: Any
    every: str | float | None
    gap_values: Any
    max_false_alarms: float | None
    normal_class: Any
    confidence: float
    seed: int
    n_jobs: int | None

    classifier_: Any
    agent_: Any
    costs_: Costs
    channels_: tuple[str, ...] | None
    roles_: dict[str, Any]
    gap_values_: tuple[float, ...]
    baselines_: Baselines | None
    quality_: Quality | None

    @property
    def classes_(self) -> np.ndarray:
        """The labels, sorted."""
        return self._fitted().classifier_.classes_

    @property
    def roles(self) -> Roles:
        """How the training data were read, and their clock. As `roles=` of a reader, it reads new data likewise."""
        return Roles.from_dict(self._fitted().roles_)

    @property
    def ranges_(self) -> Sensors:
        """What sound channels do, as `ecorev_env.flags.flags_of` takes it."""
        return self._fitted().classifier_.sensors_

    def live(
        self,
        *,
        max_open: int | None = None,
        resume: str | os.PathLike[str] | None = None,
        idle_timeout: float | None = None,
        events: Iterable[str] = (),
    ) -> Live:
        """A session, to decide on points as they come.

        Args:
            max_open: how many series or streams may be open at once. By default a million, or as many as fit in 4 GB.
            resume: a file that a session's `save` wrote with the same model, to go on from.
            idle_timeout: the seconds without a point after which a series or stream is ended.
            events: more kinds of event, as `LiveSession` lists them.
        """
        return self._session(self._fitted(), max_open=max_open, resume=resume, idle_timeout=idle_timeout, events=events)

    def __sklearn_clone__(self) -> Self:
        """A clone shares the user's `stage`, which would otherwise forget its training."""
        without_stage = copy(self).set_params(stage=None)
        return BaseEstimator.__sklearn_clone__(without_stage).set_params(stage=self.stage)

    def _plan(self) -> tuple[Any, AlarmTarget | None]:
        """The unfitted agent and the target. It checks the shared settings, so that none fails after training."""
        check_count("seed", self.seed, least=0)
        check_jobs(self.n_jobs)
        agent = self._unfitted_agent()
        target = AlarmTarget.asked(self.max_false_alarms, self.normal_class, self.confidence, self.endless)
        warn_if_unsavable(self.classifier)
        return agent, target

    def _reading(self) -> dict[str, Any]:
        """The settings that say how training data in memory are read, where they were given."""
        given = {"every": self.every, "gap_values": sentinels_from(self.gap_values) or None}
        return {name: value for name, value in given.items() if value is not None}

    def _learn_roles(self, roles: Roles, channels: tuple[str, ...] | None) -> None:
        """Keep how new data are to be read, and say which of their faults could go untold."""
        self.channels_ = channels
        self.gap_values_ = tuple(dict.fromkeys(roles.gap_values + sentinels_from(self.gap_values)))
        roles = replace(roles, channels=channels, classes=tuple(self.classes_), gap_values=self.gap_values_)
        self.roles_ = roles.to_dict()
        warn_of_blind_spots(self.classifier_, self.channels_)

    def _check_clock(self, read: Clock) -> None:
        """Warn if new data, which may have been read without the model's `roles`, are not on its clock."""
        own = self.roles.clock
        if own.every and read.pace and read.every != own.every:
            warn(
                f"the model was trained on cells of {own.spelled(own.every)}, but these data are not on that clock, "
                "so its decisions may be poor. Read them with roles=model.roles"
            )
        elif warning := own.differs_from(read.pace):
            warn(warning)

    def _kept(self, sample: dict[str, Any] | None) -> dict[str, Any]:
        """The `sample` of its training that a model keeps to fit its agent again on."""
        if sample is None:
            raise InputError("this model's file is of an earlier version, and keeps no training data: fit it again")
        return sample

    def _fitted(self) -> Self:
        if not hasattr(self, "classifier_"):
            raise NotFitted(f"this {type(self).__name__} is not fitted yet: call fit first")
        return self

    def _unfitted_agent(self) -> Any:
        return make_agent(self.agent, endless=self.endless, seed=self.seed)
