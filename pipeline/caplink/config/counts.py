"""The settings that go with a table of counts: three of the study file's sections."""

from typing import Self

from pydantic import model_validator

from caplink.config.base import Section
from caplink.config.estimating import Estimation
from caplink.config.sections import Config
from caplink.config.study import Report, Study


class _KeylessStudy(Study):
    key_file: str = ""


class CountSettings(Section):
    study: _KeylessStudy = _KeylessStudy()
    estimate: Estimation = Estimation()
    report: Report = Report()

    @model_validator(mode="after")
    def _need_no_dates(self) -> Self:
        if self.estimate.series:
            raise ValueError("a table of counts is of one period. Remove estimate.series.")
        if (self.study.start or self.study.last_months) and not self.study.end:
            raise ValueError("a table of counts has no dates, so add study.end.")
        return self

    @property
    def named_strata(self) -> list[str]:
        """The strata that were asked for by name, which the table must then have."""
        return self.estimate.strata if "strata" in self.estimate.model_fields_set else []

    def as_config(self) -> Config:
        """Return the settings as those of a study that has no sources."""
        study = self.study.ending(self.study.end)
        return Config.model_construct(
            study=study, sources={}, estimate=self.estimate, report=self.report
        )
