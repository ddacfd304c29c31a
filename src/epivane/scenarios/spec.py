"""What a scenario file may say."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from epivane.data.errors import listed
from epivane.data.weeks import saturday_on_or_before
from epivane.scenarios.groups import GROUPS

Group = Literal["0-17", "18-64 low risk", "18-64 high risk", "65+"]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Escape = Annotated[float, Field(ge=0, le=0.9, strict=True)]
Effectiveness = Annotated[float, Field(ge=0, le=0.8, strict=True)]
Months = Annotated[float, Field(ge=1, le=120, strict=True)]
Days = Annotated[float, Field(ge=1, le=14, strict=True)]
Weeks = Annotated[int, Field(ge=1, le=156, strict=True)]


def _a_day(value: object) -> object:
    if isinstance(value, int | float):  # It would be taken for seconds since 1970.
        raise ValueError("it should be a date, written as in 2025-04-27")
    return value


Date = Annotated[date, BeforeValidator(_a_day)]

_LONGEST_GAP = timedelta(weeks=8)
_LONGEST_LOOK_BACK = timedelta(weeks=52)


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Disease(_Section):
    """Immunity and natural history. Waning is R to Si and Sv to Svw first, then from those to S.

    Admissions cannot tell many mild infections from few severe ones, so `yearly_infections` a person centres a prior.
    """

    escape: Escape = 0.30
    waning_months: tuple[Months, Months] = (4.0, 8.0)
    latent_days: Days = 3.0
    infectious_days: Days = 5.0
    yearly_infections: Annotated[float, Field(ge=0.05, le=2, strict=True)] = 0.5


class Campaign(_Section):
    """One dose, offered from `start`: along an imported uptake `curve`, or evenly over `weeks` up to `coverage`."""

    start: Date
    curve: str | None = None
    groups: tuple[Group, ...] | None = None
    coverage: dict[Group, Share] = Field(default_factory=dict)
    scale: Annotated[float, Field(ge=0, le=10, strict=True)] = 1.0
    weeks: Weeks | None = None
    matched: Date | None = None

    @model_validator(mode="after")
    def _says_how_many(self) -> Self:
        if self.curve is None and not (self.coverage and self.weeks):
            raise ValueError("give a curve, or both coverage and weeks")
        if idle := [group for group in self.coverage if group not in self.offered]:
            raise ValueError(f"coverage names {listed(idle)}, which groups leaves out. Add it there, or remove it here")
        if self.curve is None and (unset := [group for group in self.offered if group not in self.coverage]):
            raise ValueError(f"groups names {listed(unset)}, for which there is no coverage. Give one, or a curve")
        return self

    @property
    def offered(self) -> tuple[str, ...]:
        if self.groups is not None:
            return self.groups
        return GROUPS if self.curve else tuple(self.coverage)


class Scenario(_Section):
    """Campaigns from the origin on. Effectiveness, escape and waning are the spec's unless set here."""

    id: Annotated[str, Field(min_length=1)]
    description: str = ""
    campaign: tuple[Campaign, ...] = ()
    effectiveness: Effectiveness | None = None
    escape: Escape | None = None
    waning_months: tuple[Months, Months] | None = None

    def disease(self, calibrated: Disease) -> Disease:
        return calibrated.model_copy(update=self.model_dump(include={"escape", "waning_months"}, exclude_none=True))


class Spec(_Section):
    """A round: the 52 weeks to fit, the vaccination that took place in them, and the scenarios to project."""

    name: Annotated[str, Field(min_length=1, max_length=60)] = "scenarios"
    origin: Date
    fit_until: Date
    weeks: Weeks = 52
    reference: str | None = None
    effectiveness: Effectiveness = 0.45
    past_effectiveness: Annotated[float, Field(ge=0.05, le=0.8, strict=True)] = 0.45
    proxy: str | None = None
    disease: Disease = Disease()
    history: tuple[Campaign, ...] = ()
    scenario: Annotated[tuple[Scenario, ...], Field(min_length=1, max_length=20)]

    @model_validator(mode="after")
    def _dates_agree(self) -> Self:
        if self.origin.isoweekday() != 7:
            sunday = saturday_on_or_before(self.origin) + timedelta(days=1)
            raise ValueError(f"origin is a {self.origin:%A}. Weeks start on Sunday, so give one, such as {sunday}")
        earliest, latest = self.origin - _LONGEST_GAP, self.origin + _LONGEST_LOOK_BACK
        if not earliest <= self.fit_until <= latest:
            raise ValueError(f"fit_until is {self.fit_until}. With this origin, give a day from {earliest} to {latest}")
        for campaign in self.history:
            if campaign.start > self.fit_until:
                raise ValueError(f"history has a campaign with start {campaign.start}. Give a day up to fit_until")
        last = self.origin + timedelta(weeks=self.weeks, days=-1)
        for scenario in self.scenario:
            for campaign in scenario.campaign:
                if not self.origin <= campaign.start <= last:
                    raise ValueError(
                        f'scenario "{scenario.id}" has a campaign with start {campaign.start}. '
                        f"Give a day from {self.origin} to {last}, or list it under history"
                    )
        return self

    @model_validator(mode="after")
    def _ids_agree(self) -> Self:
        if repeated := sorted({name for name in self.ids if self.ids.count(name) > 1}):
            raise ValueError(f'more than one scenario has the id "{repeated[0]}". Give each its own')
        if self.reference is not None and self.reference not in self.ids:
            raise ValueError(f'reference is "{self.reference}". Use one of: {", ".join(self.ids)}')
        return self

    def effectiveness_in(self, scenario: Scenario) -> float:
        return self.effectiveness if scenario.effectiveness is None else scenario.effectiveness

    @property
    def ids(self) -> list[str]:
        return [scenario.id for scenario in self.scenario]

    @property
    def reference_id(self) -> str:
        """The scenario against which burden averted is counted: by default, the first."""
        return self.reference or self.ids[0]

    @property
    def campaigns(self) -> list[Campaign]:
        return [*self.history, *(campaign for scenario in self.scenario for campaign in scenario.campaign)]
