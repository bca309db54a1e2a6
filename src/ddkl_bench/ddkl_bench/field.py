"""`ddkl bench field`: the default method and its peers on three real boats' logs."""

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ddkl.arrays import VELOCITIES, Array
from ddkl.errors import InputError
from ddkl.logs import Format, Log, check_log, load_format, read_log
from ddkl.model import InputCurves
from ddkl.text import printable
from ddkl_bench.accuracy.edmd import pykoop_python
from ddkl_bench.accuracy.real import Split, folds, logged_forces
from ddkl_bench.running import Figures, Target, add_common_arguments, run_all, show
from ddkl_bench.table import Table

Contender = Callable[[Split], dict[str, Array]]

BOATS = ("blueboat", "vanttec", "dalian")
CHECKOUT_FORMATS = Path(__file__).resolve().parent.joinpath("../../../examples/formats").resolve()
SEEDS, FOLDS = 3, 4
IGNORED_COMMANDS = "ignores the commands"  # in the warning that `ddkl inspect` gives for it
DALIAN_STEP = 0.11  # by the workbook's wall clock; its column t claims 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="DATA", type=Path, help=f"a folder with any of {', '.join(BOATS)} in it"
    )
    parser.add_argument(
        "--formats",
        metavar="DIR",
        type=Path,
        default=CHECKOUT_FORMATS,
        help="the boats' format files (default: the checkout's examples/formats)",
    )
    parser.add_argument(
        "--cross-validate",
        action="store_true",
        help=f"also score on all the BlueBoat's logs, in {FOLDS} folds of whole logs",
    )
    add_common_arguments(parser, "one seed, and only one of VantTec's bags left out")


def run(arguments: argparse.Namespace) -> int:
    boats = [boat for boat in BOATS if (arguments.data / boat).is_dir()]
    if not boats:
        raise InputError(f"{arguments.data}: has none of the folders {', '.join(BOATS)}")
    if not arguments.formats.is_dir():
        raise InputError(
            f"{arguments.formats}: no such folder; give --formats the source's examples/formats"
        )
    formats = {boat: load_format(arguments.formats / f"{boat}.yaml") for boat in boats}
    measures = {"blueboat": _blueboat, "vanttec": _vanttec, "dalian": _dalian}
    figures = {b: measures[b](arguments.data / b, formats[b], arguments) for b in boats}
    show(figures, tables(figures), targets(figures), arguments.json)
    return 0


def _blueboat(folder: Path, format: Format, arguments: argparse.Namespace) -> Figures:
    training, test = (_read(folder / part, "*.csv", format) for part in ("train", "validate"))
    curves = logged_forces([log.path for log in training], format)
    pykoop_python()
    seeds = 1 if arguments.quick else SEEDS
    figures = {"validate": _contest([Split(training, test)], seeds, curves, arguments.jobs)}
    if arguments.cross_validate:
        logs = sorted([*training, *test], key=lambda log: log.path.name)
        splits = folds(logs, min(FOLDS, len(logs)))
        figures["cross_validation"] = _contest(splits, 1, curves, arguments.jobs)
    return figures


def _contest(splits: Sequence[Split], seeds: int, curves: InputCurves, jobs: int) -> Figures:
    """Means over the splits. ddkl gets its mean over the seeds, but each peer its best variant."""
    fleets = {f"seed {seed}": partial(Split.fleet, seed=seed) for seed in range(seeds)}
    peers: dict[str, Contender] = {
        "pykoop": Split.edmd,
        "grey_box": partial(Split.grey_box, curves=curves),
        "affine": Split.affine,
    }
    results = _run("BlueBoat", {**fleets, **peers}, splits, jobs)
    by_seed = np.array([results[seed][seed] for seed in fleets])
    scores = ", ".join(f"{score:.3f}" for score in by_seed.mean(axis=(1, 2)))
    figures = {"ddkl": _figures(f"five agents; by seed {scores}", by_seed.mean(axis=0))}
    for peer in peers:
        variants = results[peer]
        best = min(variants, key={name: own.mean() for name, own in variants.items()}.__getitem__)
        name = f"best of {len(variants)}: {best}" if len(variants) > 1 else best
        figures[peer] = _figures(name, variants[best])
    return figures


def _vanttec(folder: Path, format: Format, arguments: argparse.Namespace) -> Figures:
    logs = _read(folder, "*.bag", format)
    flagged = [log for log in logs if any(IGNORED_COMMANDS in w for w in check_log(log))]
    sound = [log for log in logs if log not in flagged]
    if len(sound) < 2:
        raise InputError(f"{folder}: leaving one bag out needs two that follow their commands")
    splits = folds(sound, len(sound))[: 1 if arguments.quick else None]
    contenders: dict[str, Contender] = {
        "ddkl": partial(Split.fleet, seed=0),
        "affine": Split.affine,
    }
    results = _run("VantTec", contenders, splits, arguments.jobs)
    scores = {name: errors.mean(axis=1) for name in results for errors in results[name].values()}
    left_out = {
        split.test[0].path.name: {name: float(own[index]) for name, own in scores.items()}
        for index, split in enumerate(splits)
    }
    return {"left_out": left_out, "flagged": [log.path.name for log in flagged]}


def _dalian(folder: Path, format: Format, _: argparse.Namespace) -> Figures:
    return {"step": {log.path.name: log.step for log in _read(folder, "*.xlsx", format)}}


def _read(folder: Path, pattern: str, format: Format) -> list[Log]:
    if not (paths := sorted(folder.glob(pattern))):
        raise InputError(f"{folder}: no file matches {pattern}")
    return [read_log(path, format) for path in paths]


def _run(
    title: str, contenders: Mapping[str, Contender], splits: Sequence[Split], jobs: int
) -> dict[str, dict[str, Array]]:
    """By contender and variant, the (splits, 3) errors."""
    tasks = {
        (name, index): partial(contender, split)
        for name, contender in contenders.items()
        for index, split in enumerate(splits)
    }
    results = run_all(title, tasks, jobs)
    return {
        name: {
            variant: np.array([results[name, index][variant] for index in range(len(splits))])
            for variant in results[name, 0]
        }
        for name in contenders
    }


def _figures(variant: str, errors: Array) -> Figures:
    by_velocity = dict(zip(VELOCITIES, errors.mean(axis=0).tolist(), strict=True))
    by_split = errors.mean(axis=1).tolist()
    return {"variant": variant, "score": float(errors.mean()), **by_velocity, "by_split": by_split}


def tables(figures: Figures) -> Iterator[Table]:
    columns = ("score", *VELOCITIES)
    for part, contenders in figures.get("blueboat", {}).items():
        rows = [
            [name, own["variant"], *(f"{own[column]:.3f}" for column in columns)]
            for name, own in contenders.items()
        ]
        title = f"BlueBoat, {part}: error over that of holding the velocity"
        yield Table(title, [["Learner", "Variant", *columns], *rows], words=2)
    if "vanttec" in figures:
        rows = [
            [printable(bag), f"{scores['ddkl']:.3f}", f"{scores['affine']:.3f}", "1"]
            for bag, scores in figures["vanttec"]["left_out"].items()
        ]
        yield Table("VantTec: score", [["Bag left out", "ddkl", "affine", "hold"], *rows])


def targets(figures: Figures) -> Iterator[Target]:
    for part, contenders in figures.get("blueboat", {}).items():
        score = contenders["ddkl"]["score"]
        if part == "validate":
            yield Target("BlueBoat, validate: at most 0.90", f"{score:.3f}", score <= 0.90)
        for peer in ("pykoop", "grey_box"):
            theirs = contenders[peer]["score"]
            measured = f"{score:.3f} against {theirs:.3f}"
            yield Target(f"BlueBoat, {part}: ahead of {peer}", measured, score < theirs)
    if "vanttec" in figures:
        left_out, flagged = figures["vanttec"]["left_out"].values(), figures["vanttec"]["flagged"]
        wins = sum(scores["ddkl"] < min(scores["affine"], 1) for scores in left_out)
        measured = f"on {wins} of {len(left_out)} bags"
        yield Target("VantTec: ahead of both baselines", measured, wins == len(left_out))
        measured = printable(", ".join(flagged)) or "none"
        yield Target("VantTec: one bag is flagged and left out", measured, len(flagged) == 1)
    for step in figures.get("dalian", {}).get("step", {}).values():
        true = round(step, 2) == DALIAN_STEP
        yield Target(f"Dalian: read at its true step, {DALIAN_STEP} s", f"{step:.4f} s", true)
