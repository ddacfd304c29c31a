"""One state's paired trajectories: the same parameters, seasons and noise under every scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from epivane.scenarios.calibration import CalibratedState
from epivane.scenarios.fit import SEGMENTS
from epivane.scenarios.groups import ADMISSIONS, DEATHS, GROUPS, IN_AGE_GROUP, Array
from epivane.scenarios.kernel import BLOCK
from epivane.scenarios.least_squares import minimise
from epivane.scenarios.model import Run, Vaccination
from epivane.scenarios.noise import observed_counts
from epivane.scenarios.outlook import CommonDraws, Course, repeated_course, trending_course
from epivane.scenarios.parameters import Parameters
from epivane.scenarios.spec import Scenario, Spec
from epivane.scenarios.state_model import StateModel
from epivane.scenarios.timeline import FIT_END, LEAD_IN, SUMMER, TRIAL_MONTHS, YEAR, Timeline
from epivane.scenarios.vaccination import Rollout, roll_out, schedule

_CHANGE_SD = 0.15
"""How far steering expects to move a segment's transmission, on the log scale."""
_COURSE_SD = 0.3
_VARIATION = (0.03, 0.5)


@dataclass(frozen=True)
class Trajectories:
    """One place's `counts[scenario, signal, age, week, sample]`, as they would be observed.

    `totals[scenario, signal, age, sample]` are sums without observation noise, `doses[scenario, age]` the doses given,
    and `people[compartment, sample]` where everyone stands at the origin. Each adds up over states.
    """

    counts: NDArray[np.float32]
    totals: Array
    doses: Array
    people: Array

    def __add__(self, other: "Trajectories") -> "Trajectories":
        return Trajectories(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class Plan:
    """What is the same for every state. A `seed` of its own for each state keeps it the same whatever else is run."""

    spec: Spec
    preset: str
    common: CommonDraws
    seed: int
    steering_iterations: int


def years_ahead(spec: Spec) -> int:
    """The whole years after the fit that hold the projection."""
    last = Timeline.ending(spec.fit_until).day(spec.origin) // 7 + spec.weeks
    return max(-((FIT_END - last) // YEAR), 1)


def project_state(plan: Plan, state: CalibratedState) -> Trajectories:
    """Draw each trajectory's course, steer its transmission to it, then run every scenario from the origin."""
    rng = np.random.default_rng([plan.seed, int(state.inputs.location), 1])
    projector = Projector(plan, state)
    course = projector.course(rng)
    changes = projector.steer(course.waves)
    admission_factor, death_factor = projector.trend_factors(course, changes)
    wanted = [plan.spec.effectiveness if s.effectiveness is None else s.effectiveness for s in plan.spec.scenario]
    strengths = {effectiveness: projector.strength(effectiveness, changes) for effectiveness in set(wanted)}

    expected, doses = [], []
    for scenario, effectiveness in zip(plan.spec.scenario, wanted, strict=True):
        run = projector.run_scenario(scenario, strengths[effectiveness], changes)
        expected.append(projector.burden(run, admission_factor, death_factor))
        doses.append(IN_AGE_GROUP @ (projector.model.community.people * run.doses.mean(axis=1)))
    counts = observed_counts(np.array(expected), _variation(state), rng).astype(np.float32)
    people = np.tensordot(projector.model.community.people, projector.to_origin.state, 1)
    return Trajectories(counts, np.sum(expected, axis=3), np.array(doses), people)


@dataclass(frozen=True)
class Projector:
    """The steps of `project_state`. "Usual" vaccination is the fitted year's, again in each year after it."""

    plan: Plan
    state: CalibratedState

    def course(self, rng: np.random.Generator) -> Course:
        fitted = self._all_ages(self.to_fit_end.severe, self.parameters)[LEAD_IN - 1 : -1]
        past = self.state.inputs.past
        past = np.vstack(
            [past[:-1][past[:-1].sum(axis=1) > 0], past[-1] if past[-1].sum() > 0 else fitted.mean(axis=1)]
        )
        if self.plan.preset == "paper":
            return repeated_course(
                fitted, past, self.model.timeline.in_months(LEAD_IN, FIT_END, SUMMER), self.plan.common
            )
        return trending_course(fitted, past, self.plan.common, rng)

    def steer(self, waves: Array) -> Array:
        """`changes[year, segment, sample]` to transmission, so that usual vaccination gives about `waves`."""
        changes, state = np.zeros((0, SEGMENTS, self.samples)), self.to_fit_end.state
        for year in range(self.years):
            first = FIT_END + year * YEAR
            change = self._steer_year(first, state, changes, waves[year * YEAR + 1 : (year + 1) * YEAR])
            changes = np.concatenate([changes, change[None]])
            if year + 1 < self.years:
                state = self.model.run(self.parameters, self._usual, first, first + YEAR, state, changes).state
        return changes

    def trend_factors(self, course: Course, changes: Array) -> tuple[Array, Array]:
        """`[week, sample]`: the factors on admissions for each infection and on deaths for each admission.

        They take the steered model the rest of the way to its course, and are the same in every scenario.
        """
        admissions, deaths = np.ones((2, self.end + 1, self.samples))
        if course.admissions is not None and course.fatality is not None:
            usual = self.model.run(self.parameters, self._usual, FIT_END, self.end, self.to_fit_end.state, changes)
            severe = np.concatenate([self.to_fit_end.severe[-1:], usual.severe[:-1]])
            admissions[FIT_END:-1] = course.admissions / np.maximum(self._all_ages(severe, self.parameters), 1e-200)
            deaths[FIT_END:-1] = course.fatality
        return admissions, deaths

    def strength(self, effectiveness: float, changes: Array) -> float:
        """The factor on a new vaccine's effects that gives `effectiveness` in the first September to December."""
        parameters, state = Parameters.from_scores(self.scores[:, :BLOCK]), self.to_fit_end.state[..., :BLOCK]
        weeks = self.model.timeline.in_months(FIT_END, FIT_END + YEAR, TRIAL_MONTHS)
        trial = [rollout for rollout in self._repeated if rollout.doses(FIT_END, FIT_END + YEAR).any()] or [self._probe]

        def shortfall(strength: float) -> float:
            rollouts = [*self.state.inputs.given, *(replace(rollout, strength=strength) for rollout in trial)]
            vaccination = schedule(rollouts, FIT_END + YEAR, self.model.disease)
            run = self.model.run(parameters, vaccination, FIT_END, FIT_END + YEAR, state, changes[..., :BLOCK])
            return effectiveness - float(run.effectiveness(weeks).mean())

        before, now = 0.0, effectiveness / self.model.effectiveness or 0.1
        short_before, short = shortfall(before), shortfall(now)
        for _ in range(8):  # The secant method; effectiveness is nearly linear in strength.
            if abs(short) < 1e-4 or short == short_before:
                break
            before, now = now, min(max(now - short * (now - before) / (short - short_before), 0), 50)
            short_before, short = short, shortfall(now)
        return now

    def run_scenario(self, scenario: Scenario, strength: float, changes: Array) -> Run:
        model = replace(self.model, disease=scenario.disease(self.model.disease))
        past = [rollout.until(7 * max(self.origin, FIT_END)) for rollout in self.state.inputs.given]
        new = [roll_out(campaign, self.state.inputs.curves, model.timeline) for campaign in scenario.campaign]
        vaccination = schedule([*past, *(replace(one, strength=strength) for one in new)], self.end, model.disease)
        last = self.origin + self.plan.spec.weeks
        return model.run(self.parameters, vaccination, self.origin, last, self.to_origin.state, changes)

    def burden(self, run: Run, admission_factor: Array, death_factor: Array) -> Array:
        """`[signal, age, week, sample]` from the origin on."""
        last = self.origin + len(run.severe)
        severe = np.concatenate([self.to_origin.severe[-LEAD_IN:], run.severe])
        admitted = (
            self.model.admissions(severe, self.parameters)
            * admission_factor[self.origin - LEAD_IN + 1 : last + 1, None]
        )
        admissions, deaths = self.model.burden(admitted, self.parameters)
        return np.stack([IN_AGE_GROUP @ admissions, deaths * death_factor[self.origin : last, None]]).swapaxes(1, 2)

    @property
    def model(self) -> StateModel:
        return self.state.inputs.objective.model

    @property
    def years(self) -> int:
        return len(self.plan.common.likeness)

    @property
    def samples(self) -> int:
        return int(self.plan.common.likeness.shape[-1])

    @property
    def end(self) -> int:
        return FIT_END + self.years * YEAR

    @property
    def origin(self) -> int:
        return self.model.timeline.day(self.plan.spec.origin) // 7

    @cached_property
    def scores(self) -> Array:
        draws = self.state.fit.scores
        return draws[:, np.arange(self.samples) % draws.shape[1]]

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters.from_scores(self.scores)

    @cached_property
    def to_fit_end(self) -> Run:
        return self.model.run(self.parameters, self._usual, 0, FIT_END)

    @cached_property
    def to_origin(self) -> Run:
        return (
            self.to_fit_end if self.origin == FIT_END else self.model.run(self.parameters, self._usual, 0, self.origin)
        )

    @cached_property
    def _repeated(self) -> Sequence[Rollout]:
        latest = [rollout for rollout in self.state.inputs.given if rollout.start >= 7 * LEAD_IN]
        return [rollout.years_later(year + 1) for year in range(self.years) for rollout in latest]

    @cached_property
    def _usual(self) -> Vaccination:
        return schedule([*self.state.inputs.given, *self._repeated], self.end, self.model.disease)

    @property
    def _probe(self) -> Rollout:
        """A trial's worth of doses from mid-August, for a spec with no vaccination in its fitted year."""
        day = self.model.timeline.day(date(self.model.timeline.last_fitted.year, 8, 15))
        start = 7 * FIT_END + (day - 7 * FIT_END) % (7 * YEAR)
        return Rollout(np.array([start, start + 140.0]), np.outer([0, 1e-4], np.ones(len(GROUPS))), start, start)

    def _all_ages(self, severe: Array, parameters: Parameters) -> Array:
        return np.asarray(self.model.admissions(severe, parameters).sum(axis=1))

    def _steer_year(self, first: int, state: Array, earlier: Array, goal: Array) -> Array:
        # On the scale of square roots, the peaks count for more than the troughs, as they do in a year's total.
        unit = np.sqrt(goal.mean(axis=0)) * _COURSE_SD / 2

        def misfit(points: Array) -> Array:
            copies = points.shape[1]
            parameters = Parameters.from_scores(np.tile(self.scores, copies))
            changes = np.concatenate(
                [np.tile(earlier, copies), _CHANGE_SD * np.clip(points, -6, 6).reshape(1, SEGMENTS, -1)]
            )
            run = self.model.run(parameters, self._usual, first, first + len(goal), np.tile(state, copies), changes)
            admissions = self._all_ages(run.severe, parameters).reshape(len(goal), copies, -1)
            return np.asarray((np.sqrt(np.maximum(admissions, 0)) - np.sqrt(goal)[:, None]) / unit[None])

        unchanged = np.zeros((SEGMENTS, self.samples))
        return _CHANGE_SD * np.clip(minimise(misfit, unchanged, unchanged, self.plan.steering_iterations, 10)[0], -6, 6)


def _variation(state: CalibratedState) -> Array:
    """How far admissions and deaths varied about the fit beyond Poisson noise, as coefficients of variation."""
    reported, fitted = state.inputs.reported[[ADMISSIONS, DEATHS]], state.fit.expected[[ADMISSIONS, DEATHS]]
    excess = np.nansum((reported - fitted) ** 2 - fitted, axis=1)
    return np.asarray(
        np.clip(np.sqrt(np.maximum(excess, 0) / ((np.isfinite(reported) * fitted**2).sum(axis=1) + 1e-9)), *_VARIATION)
    )
