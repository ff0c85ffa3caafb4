"""`init`: a new workspace."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

# In the repository these files are links to its own dvc.yaml and params.yaml, so the two cannot drift apart.
TEMPLATE = Path(__file__).parent / "template"


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Make a workspace that is ready for `dvc repro`."""
    from stochzoo.solvers import InputError

    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not an empty folder; nothing was changed")
    if shutil.which("git") is None:
        raise InputError("a workspace needs git, which is not on the PATH")
    folder.mkdir(parents=True, exist_ok=True)
    dvc = [sys.executable, "-m", "dvc"]
    environment = {name: value for name, value in os.environ.items() if name not in ("GIT_DIR", "GIT_WORK_TREE")}
    try:
        for name in ("dvc.yaml", "params.yaml"):
            shutil.copyfile(TEMPLATE / name, folder / name)
        (folder / ".gitignore").write_text("/data/\n")
        for command in (
            ["git", "init", "--quiet"],
            [*dvc, "init", "--quiet"],
            [*dvc, "config", "core.analytics", "false"],
            [*dvc, "config", "core.check_update", "false"],
            ["git", "add", "."],
        ):
            done = subprocess.run(
                command,
                cwd=folder,
                env=environment | {"DVC_NO_ANALYTICS": "1"},
                capture_output=True,
                text=True,
            )
            if done.returncode:
                raise InputError(f"{folder}: `{' '.join(command)}` failed: {done.stderr.strip()}")
    except BaseException:
        # The folder was empty, so all that it holds is this attempt's. Without it, `init` can be run again.
        for path in folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        raise
    print(f"Made a workspace in {folder}. Its settings are in params.yaml. Run `dvc repro` there.")
    if shutil.which("stochzoo") is None:
        print(f"The stages call `stochzoo`, so first put {Path(sys.executable).parent} on the PATH.")
