"""Whether to trust a model, in plain words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ddkl.agent import contradictions
from ddkl.arrays import THRUSTERS, VELOCITIES
from ddkl.errors import InputError
from ddkl.logs.checks import WRONG_NEUTRAL
from ddkl.marine.manoeuvres import uncertainties
from ddkl.model import AGREEMENT, Model
from ddkl_cli.report.evaluation import AFFINE, MODEL, Evaluation
from ddkl_cli.report.summary import Summary
from koopman_mpc.controller import check_model

LEAST_DRIVING = 10.0  # seconds
GOOD_SCORE = 0.5
MOST_OUTSIDE = 0.05  # share of samples
LEAST_THRUST = 0.2  # a thruster was tried in a direction if its command passed this
# The uncertainty above which a manoeuvre is poorly determined. Five minutes of varied driving leave
# up to 0.05 in a turn and 0.11 in a straight run, even in a chop.
MOST_UNCERTAIN_TURN, MOST_UNCERTAIN_RUN = 0.06, 0.15


class Trust(Enum):
    GOOD = "The model predicts this boat well"
    CAUTION = "Use the model with care"
    BAD = "Do not steer with this model"
    UNKNOWN = "These logs cannot tell whether the model is good"


@dataclass(frozen=True)
class Verdict:
    """`grounds` say what was measured, and `doubts` what speaks against the model."""

    trust: Trust
    grounds: tuple[str, ...]
    doubts: tuple[str, ...]


def judge(evaluation: Evaluation, summary: Summary | None = None) -> Verdict:
    """Any doubt lowers the verdict to `CAUTION`. The `_doubts_of` functions list them all.

    With the `summary` of a run, the evaluation's logs are those that the run learned from.
    """
    score = evaluation.score(MODEL)
    doubts = list(_doubts_of_the_model(evaluation))
    warnings = (*evaluation.warnings, *(summary.warnings if summary else ()))
    if any(WRONG_NEUTRAL in warning for warning in warnings):
        doubts.append(
            "A log's neutral looks wrong. With a model from such logs, a command of zero does not "
            "stop the thrusters. Correct it with ddkl inspect, and learn again."
        )
    if summary:
        doubts += _doubts_of_the_run(evaluation, summary)
    if evaluation.driven_seconds < LEAST_DRIVING or math.isnan(score):
        lack = (
            f"A verdict needs {LEAST_DRIVING:g} s of unbroken logs in which the thrusters work and "
            "the motion changes, and these have less. Log a few minutes of varied driving."
        )
        return Verdict(Trust.UNKNOWN, (lack,), tuple(doubts))

    # A poor model takes some of its own errors for weather, so only a good one is excused.
    excused = evaluation.in_still_water.score(MODEL) <= GOOD_SCORE
    doubts = [*_doubts_of_the_errors(evaluation.in_still_water if excused else evaluation), *doubts]
    grounds = [
        f"Over {evaluation.horizons[-1]:.3g} s its error is {score:.3g} times that of assuming "
        f"that the velocity stays as it is. A straight line fitted to these logs has "
        f"{evaluation.score(AFFINE):.3g}."
    ]
    grounds += _weather(evaluation)
    held_out = held_out_score(summary) if summary else None
    if summary is None:
        grounds.append("If the model was trained on these logs, that figure flatters it.")
    else:
        grounds.append(
            "The model was trained on these logs, so that figure flatters it. "
            "Run ddkl evaluate on a log from another day."
        )
    if held_out is not None:
        grounds.append(
            f"On the data that the agents kept aside, the ratio is {held_out:.3g}. That data is "
            "from the same runs: it shows that the model predicts more of these manoeuvres, and "
            "nothing about other manoeuvres, speeds, loads or weather."
        )
    if summary and summary.individual:
        grounds.append(
            "This page is of the common model. Each boat steers with its own, in agents/."
        )
    if (score >= 1 and not excused) or (summary and summary.undecided):
        return Verdict(Trust.BAD, tuple(grounds), tuple(doubts))
    return Verdict(Trust.CAUTION if doubts else Trust.GOOD, tuple(grounds), tuple(doubts))


def held_out_score(summary: Summary) -> float | None:
    """The agents' errors on the data that they kept aside, weighted by the size of their logs."""
    known = [
        (score, max(agent.samples, 1))
        for agent in summary.agents.values()
        if (score := agent.held_out_score) is not None and not agent.contradicts
    ]
    scores, weights = np.reshape(known, (-1, 2)).T
    return float(np.average(scores, weights=weights)) if known else None


def _weather(evaluation: Evaluation) -> Iterator[str]:
    found, calm = evaluation.disturbances, evaluation.in_still_water
    current, waves = (np.linalg.norm(x[:, :2], axis=1) for x in (found.current, found.waves))
    if calm is not evaluation:
        yield (
            f"These logs show a current of up to {current.max():.2f} m/s, and waves that move the "
            f"boat at {np.sqrt(np.mean(waves**2)):.2f} m/s. A model is of the boat in still water, "
            f"so that figure counts them as its error. Without them it is {calm.score(MODEL):.3g}, "
            f"and the line's is {calm.score(AFFINE):.3g}."
        )


def _doubts_of_the_errors(evaluation: Evaluation) -> Iterator[str]:
    score = evaluation.score(MODEL)
    if score >= 1:
        yield (
            "It predicts no better than holding the velocity. If it is this boat's model, "
            "check the logs with ddkl inspect."
        )
        return
    if score > GOOD_SCORE:
        yield (
            "Much of the motion stays unexplained, as happens with noisy sensors, waves or "
            "current. Try it at low thrust first."
        )
    if score > evaluation.score(AFFINE):
        yield "A straight line fitted to these logs predicts them better."
    for velocity, ratio in zip(VELOCITIES, evaluation.relative(MODEL), strict=True):
        if ratio > 1:
            yield f"It predicts {spoken(velocity)} worse than holding does ({ratio:.3g} times)."
        elif math.isnan(ratio):
            yield f"In these logs {spoken(velocity)} hardly changes, so they do not test it."


def refusal_of(model: Model) -> str:
    """Why the controller will not steer with a model, or an empty string."""
    try:
        check_model(model)
    except InputError as error:
        return f"The controller will refuse it: {error}."
    return ""


def _doubts_of_the_model(evaluation: Evaluation) -> Iterator[str]:
    if refusal := refusal_of(evaluation.model):
        yield refusal
    if not evaluation.slows_down:
        yield "Without thrust, the model does not always slow down."
    for velocity, share in zip(VELOCITIES, evaluation.outside, strict=True):
        if share > MOST_OUTSIDE:
            yield f"In {share:.0%} of the samples, {spoken(velocity)} is outside the training data."
    for manoeuvre, uncertainty in uncertainties(evaluation.model).items():
        if uncertainty > (MOST_UNCERTAIN_TURN if "turning" in manoeuvre else MOST_UNCERTAIN_RUN):
            yield (
                f"Its training logs leave the steering poorly determined: {manoeuvre} is uncertain "
                f"by {uncertainty:.0%} or more. Record a minute of {manoeuvre}, in bursts of a few "
                "seconds at gentle to half thrust, or run ddkl excite."
            )
    if missing := evaluation.model.origin.missing:
        yield f"The model lacks the data of {', '.join(missing)}."


def _doubts_of_the_run(evaluation: Evaluation, summary: Summary) -> Iterator[str]:
    yield from contradictions(summary.likely_causes, summary.undecided)
    if not summary.complete:
        yield "The model was written without the whole fleet's agreement."
    if summary.agreement is not None and not summary.agreement <= AGREEMENT:
        yield f"The agents' predictions over 1 s differ by up to {summary.agreement:.2g}."
    if held_out_score(summary) is None:
        yield "No agent kept data aside, so the model is untested on anything new."
    for name, agent in summary.agents.items():
        if not agent.contradicts and (score := agent.held_out_score) is not None and score >= 1:
            yield f"On what {name} kept aside, it does no better than holding ({score:.3g} times)."
    for thruster, commands in zip(THRUSTERS, evaluation.log.commands.T, strict=True):
        for direction, most in (("ahead", commands.max()), ("astern", -commands.min())):
            if most < LEAST_THRUST:
                yield f"The {thruster} thruster hardly ran {direction}, so that part is a guess."
    if summary.sailing and summary.sailing.settled_after is None:
        yield "Steered with this model, the boat did not settle at its goal."
    if summary.warnings:
        yield "The run gave warnings, which stand under Agents."


def spoken(velocity: str) -> str:
    return velocity.replace("_", " ")
