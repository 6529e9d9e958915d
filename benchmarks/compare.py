"""The paper's three tables and its sensitivity plots, and real nuclei at three doses."""

import argparse
import json
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import figures
from benchmarks.datasets import DOSES, NUCLEI, load, nuclei_name
from benchmarks.methods import FAST, METHODS, OURS
from benchmarks.published import published
from benchmarks.report import in_turn, seconds, table

_WHOLE = [nuclei_name(name, photons) for name in NUCLEI for photons in DOSES]
TABLES = {
    "DRIVE vessels, Dice": ["P/2", "P/5", "P/2, blurred"],
    "BrainWeb, Dice": ["P/8", "P/8, motion"],
    "Colour, PSNR in dB": ["colour"],
    "Real nuclei, Dice": _WHOLE,
    "Real nuclei, crops, Dice": [f"{name}, crops" for name in _WHOLE],
}
_SMALL = 2**18  # pixels in a set that every method takes whole


def tune_and_score(
    data: Path, kept: Path, only_fast: bool, task: tuple[str, str]
) -> dict[str, Any] | None:
    """A rival's outcome is kept on disk, so that a second run redoes ours alone."""
    name, title = task
    file = kept / (re.sub(r"\W+", "-", f"{name} {title}") + ".json")
    if file.exists() and title != OURS:
        return json.loads(file.read_text())
    experiment, method = load(data, name), METHODS[title]
    if not (grid := method.grid(experiment)) or (
        (only_fast or name in _WHOLE) and title not in FAST
    ):
        return None

    def scores(choice: Any, pairs: list) -> list[list[float]]:
        return [
            experiment.score(method.run(counts, experiment, choice), truth)
            for counts, truth in pairs
        ]

    is_small = sum(counts.size for counts, _ in experiment.pairs) <= _SMALL
    tuning, scored = (
        experiment.pairs[: None if is_small else n] for n in (method.tuned_on, method.scored_on)
    )
    with threadpool_limits(1):
        tried = [scores(choice, tuning) for choice in grid]
        best = int(np.argmax([np.mean(each) for each in tried]))
        outcome = {
            "choice": grid[best],
            "scores": tried[best] + scores(grid[best], scored[len(tuning) :]),
        }
    file.write_text(json.dumps(outcome))
    return outcome


def time_ratios(data: Path, name: str, outcomes: dict) -> dict[str, str]:
    """Each method's time on the first image, over ours."""
    experiment = load(data, name)
    runs = {
        title: partial(
            method.run, experiment.pairs[0][0], experiment, outcomes[name, title]["choice"]
        )
        for title, method in METHODS.items()
        if outcomes[name, title]
    }
    (ours,) = in_turn(runs[OURS])
    ratios = {title: seconds(run) / ours for title, run in runs.items()} | {OURS: 1}
    return {title: f"{float(f'{ratio:.2g}'):g}" for title, ratio in ratios.items()}


def cell(name: str, title: str, column: int, outcomes: dict) -> str:
    """Mean, deviation and, in brackets, the published mean. The best of a whole set is bold."""
    if not outcomes[name, title]:
        return ""
    scores = {t: np.array(o["scores"])[:, column] for t in METHODS if (o := outcomes[name, t])}
    own, digits = scores[title], 1 if name == "colour" else 3
    text = f"{own.mean():.{digits}f}"
    if len(own) < len(scores[OURS]):
        text += "†"
    elif own.mean() == max(s.mean() for s in scores.values() if len(s) == len(own)):
        text = f"**{text}**"
    paper = published(name, title, column)
    return f"{text} ± {own.std():.{digits}f}" + (f" ({paper:.{digits}f})" if paper else "")


def write_table(data: Path, names: list[str], outcomes: dict) -> str:
    titles = [title for title in METHODS if any(outcomes[name, title] for name in names)]
    ratios = time_ratios(data, names[0], outcomes)
    header, columns = [], []
    for name in names:
        tissues = (" CSF", " grey", " white") if load(data, name).n_classes == 4 else ("",)
        header += [name.removesuffix(", crops") + tissue for tissue in tissues]
        columns += [(name, column) for column in range(len(tissues))]
    rows = [[t, *(cell(n, t, c, outcomes) for n, c in columns), ratios.get(t, "")] for t in titles]
    if subset := [
        len(o["scores"]) for row in rows if "†" in row[1] for o in [outcomes[names[0], row[0]]]
    ]:
        same = [np.array(outcomes[n, OURS]["scores"])[: subset[0], c].mean() for n, c in columns]
        rows.append([f"† first {subset[0]} images; ours on those", *(f"{s:.3g}" for s in same), ""])
    grid = [["", *header, "Time, ours = 1"], *rows]
    if len(columns) > 6:  # many sets read better as rows
        grid = [list(line) for line in zip(*grid, strict=True)]
    return table(grid[0], grid[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that docs/benchmarks.md describes")
    parser.add_argument("-o", "--output", type=Path, default=Path("benchmark-output"))
    parser.add_argument("--fast", action="store_true", help="leave out the slow rivals and plots")
    arguments = parser.parse_args()
    data, output = arguments.data, arguments.output
    (kept := output / "scores").mkdir(parents=True, exist_ok=True)

    tasks = [(name, title) for names in TABLES.values() for name in names for title in METHODS]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        score = partial(tune_and_score, data, kept, arguments.fast)
        outcomes = dict(zip(tasks, pool.map(score, tasks), strict=True))
        if not arguments.fast and not (output / "sensitivity.png").exists():
            figures.sensitivity(data, output / "sensitivity.png", pool)
    figures.side_by_side(output / "side-by-side.png")
    text = "\n".join(
        f"### {title}\n\n{write_table(data, names, outcomes)}" for title, names in TABLES.items()
    )
    (output / "comparison.md").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
