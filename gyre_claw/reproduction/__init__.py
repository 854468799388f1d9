"""`gyre-claw reproduce`: every table and figure of the paper, in one report.

Each study is a module with a `TITLE`, the `runs` that it needs, and a `write` that turns their
results into its part of the page. Studies that name the same run share it.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import folder_path, require_choice
from ..plotting.style import paper_style
from ..running.batch import run_experiments
from . import grid_study, mpdata, pollutant, sharpclaw, stream_function, table1, table2
from .shared import FULL, QUICK, Page, Results

STUDIES = {
    "table1": table1,
    "table2": table2,
    "grid-study": grid_study,
    "stream-function": stream_function,
    "mpdata": mpdata,
    "pollutant": pollutant,
    "sharpclaw": sharpclaw,
}


def reproduce(
    studies: Iterable[str] = (),
    *,
    outdir: str | os.PathLike[str] | None = None,
    quick: bool = False,
    jobs: int | None = None,
    quiet: bool = False,
) -> Path:
    """Run or resume the named studies, or all of them, and return the report's path."""
    names = list(studies) or list(STUDIES)
    for name in names:
        require_choice("study", name, STUDIES)
    chosen = [study for name, study in STUDIES.items() if name in names]
    folder = folder_path("outdir", outdir or ("_report_quick" if quick else "_report"))
    scale = QUICK if quick else FULL
    runs = {name: run for study in chosen for name, run in study.runs(scale).items()}
    page = Page(folder, scale.note)
    if not quiet:
        print(
            f"{len(runs)} runs, in {folder / 'runs'}. If interrupted, give the same command again."
        )
    results = Results(run_experiments(runs, folder / "runs", jobs, quiet))
    with paper_style():
        for study in chosen:
            page.heading(study.TITLE)
            study.write(page, results, scale)
    report = page.save()
    if not quiet:
        print(f"Open {report.resolve().as_uri()}")
    return report
