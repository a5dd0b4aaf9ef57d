"""Bringing a sweep's folder up to date: read the sets, claim the folder, and run the units that it lacks."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ecorev_env import Costs, InputError
from ecorev_env.classifiers.base import Progress
from experiments.episode_sets import refuse_unused
from experiments.sweep.folder import CACHE, SETTINGS, Folder
from experiments.sweep.run import Run
from experiments.sweep.settings import Settings
from experiments.sweep.sources import Survey
from experiments.sweep.suites import SUITES
from experiments.sweep.tasks import recipes_of
from experiments.sweep.workers import start_workers


@dataclass(frozen=True)
class Launch:
    """Where a sweep runs, and how it tells of its progress. None of this changes a result."""

    out: Path
    note: Callable[[str], None]
    progress: Callable[[], AbstractContextManager[Progress]]
    jobs: int | None = None
    scheduler: str | None = None
    cache: Path | None = None
    download: bool = True

    def complete(
        self, settings: Settings, costs: list[Costs], data: Sequence[str], reading: dict[str, Any]
    ) -> list[str]:
        """Run all that is left, while the caller holds the folder's lock. Returns what failed, a line each."""
        Folder(self.out, settings).check_settings()  # before the data is read, which takes a while
        survey = self._survey(settings, costs, data, reading)
        facts = {name: source.facts for name, source in survey.sources.items()}
        settings = replace(settings, datasets=facts, missing=survey.missing, failures=survey.failures)
        folder = Folder(self.out, settings)
        if added := folder.claim():
            self.note(f"adding to the sweep in {self.out}: {', '.join(added)}")
        failures = survey.failures + self._run(folder, survey)
        replace(settings, failures=failures).save(self.out / SETTINGS)
        if not folder.collect():
            raise InputError(f"there are no results: every unit failed, as did {failures[0]}")
        return failures

    def _survey(self, settings: Settings, costs: list[Costs], data: Sequence[str], reading: dict[str, Any]) -> Survey:
        survey = Survey(reading, self.note)
        names = data or (SUITES[settings.suite].datasets if settings.suite else ())
        survey.read(survey.locate(names, self.download, optional=not data) if names else None, settings, costs)
        if not survey.sources:
            raise InputError(". ".join(["none of the data sets can be used", *survey.failures[:1]]))
        if all(source.facts.get("episodes") for source in survey.sources.values()):
            preset = None if settings.preset == Settings.preset or settings.suite else settings.preset
            refuse_unused("DATA", preset=preset, **settings.stage, **reading)
        return survey

    def _run(self, folder: Folder, survey: Survey) -> list[str]:
        units = folder.settings.units
        left = [unit for unit in units if not folder.has(unit)]
        if len(left) < len(units):
            self.note(f"resuming: {len(units) - len(left)} of {len(units)} units are done")
        if not left:
            return []
        workers, cores = start_workers(len(left), self.jobs, self.scheduler, self.note)
        try:
            with closing(workers), self.progress() as advance:
                recipes = recipes_of(folder.settings, portable=self.scheduler is not None)
                run = Run(folder, self.cache or self.out / CACHE, survey.sources, recipes, workers, cores, self.note)
                return run.finish(left, advance)
        except KeyboardInterrupt:
            folder.collect()
            self.note("stopped. Finished units are saved: run the command again to resume")
            raise
