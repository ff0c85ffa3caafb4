"""The command `init`, which makes a new workspace."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from stochzoo.cli.code_links import IGNORED_BY_DVC, link_code
from stochzoo.cli.output import solvers_muted
from stochzoo.cli.reading_options import ModelReading, ScenarioMethod, StochFile
from stochzoo.cli.what_if import Aversion

# Its dvc.yaml and params.yaml are copies of the repository's, which `make copies` refreshes and a test holds equal.
TEMPLATE = Path(__file__).parent / "template"

_BUDGET = 30  # minutes

_DVC = [sys.executable, "-m", "dvc"]  # `dvc` itself need not be on the PATH.
# `dvc init` leaves this file empty. Writing it saves starting `dvc config` for each setting.
_DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"
# These would point git at another repository. A git hook sets them, for instance.
_GIT_VARIABLES = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="PATH", help="Your own problem, or a folder of them, to train models for."),
    ] = None,
    tables: Annotated[
        Path | None,
        typer.Option("--scenarios", help="For one problem: a folder with a table for each day, or a table."),
    ] = None,
    stoch: StochFile = None,
    *,
    reading: ModelReading,
    scenario_method: ScenarioMethod = None,
    aversion: Aversion,
    budget: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", help=f"With --from: how long `dvc repro` may take here. Default: {_BUDGET}."),
    ] = None,
    test_from: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="The first day to test on. Default: that of the last 15%.", rich_help_panel="A history"
        ),
    ] = None,
) -> None:
    """Make a workspace that is ready for `dvc repro`."""
    from stochzoo.solvers import InputError

    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not an empty folder; nothing was changed")
    if shutil.which("git") is None:
        raise InputError("a workspace needs git, which is not on the PATH")
    if reading.history is None and (reading.known or reading.scenario_count or reading.window or scenario_method):
        raise InputError(
            "--known, --scenario-method, --scenario-count and --window are for a history, which --history names"
        )
    if reading.history is None and test_from is not None:
        raise InputError("--test-from is for a history, which --history names")
    if not 0 < (minutes := _BUDGET if budget is None else budget) < math.inf:
        raise InputError(f"--budget must be a number of minutes above 0, not {budget}")
    if reading.history is not None and (tables or stoch):
        raise InputError("--history makes the scenarios, so it goes with neither --scenarios nor --stoch")
    plan = None
    if source is not None:
        from stochzoo.cli.own_workspace import plan_history_workspace, plan_workspace
        from stochzoo.datasets.stages.own.sources import Reading, Source

        lists = {name: values for name in Reading.model_fields if (values := getattr(reading, name, None))}
        given = Source(source, reading.time, stoch, tables, Reading(**lists))
        with solvers_muted():
            if reading.history is None:
                plan = plan_workspace(given, TEMPLATE / "own.yaml", folder, aversion.risk, minutes)
            else:
                plan = plan_history_workspace(
                    given, reading, scenario_method, test_from, TEMPLATE / "own.yaml", aversion.risk, minutes
                )
    elif any((tables, stoch, aversion.risk, budget)) or reading != ModelReading():
        raise InputError(
            "--scenarios, --time and --stoch need a problem, given with --from, and so do the other options"
        )
    folder.mkdir(parents=True, exist_ok=True)
    try:
        for name in ("dvc.yaml", "params.yaml"):
            shutil.copyfile(TEMPLATE / name, folder / name)
        if plan is not None:
            plan.write(folder)
        (folder / ".gitignore").write_bytes(b"/data/\n")
        _run(folder, "git", "init")
        _run(folder, "dvc", "init")
        (folder / ".dvc/config").write_bytes(_DVC_CONFIG.encode())
        (folder / ".dvcignore").write_bytes(IGNORED_BY_DVC.encode())
        link_code(folder)
        _run(folder, "git", "add", ".")
    except BaseException:
        # The folder was empty, so all that it holds is this attempt's. Without it, `init` can be run again.
        for path in folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)  # Windows refuses git's read-only files.
            else:
                path.unlink()
        raise
    print(f"Made a workspace in {folder}. Its settings are in params.yaml. Run `dvc repro` there.")
    if plan is not None:
        print(plan.summary)
    if shutil.which("stochzoo") is None:
        print(f"The stages call `stochzoo`, so first put {Path(sys.executable).parent} on the PATH.")


def _run(folder: Path, program: str, *arguments: str) -> None:
    """Run git or DVC in the workspace, and show what it printed only if it fails.

    DVC is never given `--quiet`, which silences its errors too.
    """
    from stochzoo.solvers import InputError

    start = _DVC if program == "dvc" else [program]
    environment = {name: value for name, value in os.environ.items() if name not in _GIT_VARIABLES}
    command = " ".join([program, *arguments])
    try:
        done = subprocess.run(
            [*start, *arguments],
            cwd=folder,
            env=environment | {"DVC_NO_ANALYTICS": "1"},
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise InputError(f"{folder}: `{command}` could not be started: {error}") from None
    if done.returncode:
        printed = "\n".join(filter(None, (done.stderr.strip(), done.stdout.strip()))) or "It printed nothing."
        raise InputError(f"{folder}: `{command}` failed with status {done.returncode}:\n{printed}")
