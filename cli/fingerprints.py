"""The command `fingerprint`, which hashes the code that each kind of stage runs, for dvc.yaml to depend on."""

import hashlib
from importlib.metadata import EntryPoints, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from stochzoo.cli import code_links
from stochzoo.cli.output import AsJson, print_result

HASHES = Path("data/code")

_STORING = (
    *("datasets/families/**", "datasets/stages/*", "datasets/support/*", "datasets/validation.py"),
    *(f"datasets/store/{name}.py" for name in ("parquet", "schemas", "tables")),
    *("solvers/model/**", "solvers/runtime/*"),
)
_READING = (*_STORING, "datasets/io/**", "datasets/stages/own/*", "solvers/analysis/description.py")
_SOLVING = (*_STORING, "solvers/**", "datasets/stages/labelling/*", "datasets/store/cache.py")
_DECIDING = (*_SOLVING, "features/*", "zoo/model/*", "zoo/predictors/**", "zoo/learning/*")
_QUERYING = (
    *_STORING,
    "datasets/store/*",
    "cli/reporting.py",
    "datasets/history/comparison.py",
    "zoo/benchmark/verdict.py",
    "solvers/dispatch/confidence.py",
    "zoo/model/card.py",
    "zoo/model/registry.py",
    "zoo/predictors/__init__.py",
)

# The source files that can change each kind of stage's output, and the kinds of plug-in that can.
CODE = {
    "instances": (_READING, ("families",)),
    "history": ((*_READING, "datasets/history/*", "solvers/**"), ("families",)),
    "label": (_SOLVING, ("families", "structures", "methods")),
    "featurize": ((*_STORING, "features/*", "solvers/**"), ("families", "structures", "views")),
    "train": (
        (*_DECIDING, "zoo/training/*", "datasets/store/content.py"),
        ("families", "structures", "methods", "views", "predictors"),
    ),
    "benchmark": ((*_DECIDING, "zoo/benchmark/*"), ("families", "structures", "methods", "views", "predictors")),
    "leaderboard": (_QUERYING, ()),
    "report": (
        (
            *_QUERYING,
            "cli/report/**",
            "cli/figures.py",
            "datasets/history/*",
        ),
        (),
    ),
}


def fingerprint(
    links_only: Annotated[
        bool, typer.Option("--links-only", help="Only link `.code` to the installed packages.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Record the version of the code that each stage runs, so that DVC notices an upgrade or an edit."""
    if not Path("params.yaml").exists():
        from stochzoo.cli.params import Params  # slow to import

        Params()  # which says that this is no workspace
    code_links.link_code(Path())
    if links_only:
        return print_result({"changed": []}, f"Linked {code_links.LINKS} to {code_links.INSTALLED}", as_json)
    changed = write_hashes(Path())
    return print_result({"changed": changed}, f"The code is new for: {', '.join(changed) or 'no stage'}", as_json)


def write_hashes(workspace: Path) -> list[str]:
    """Write each kind of stage's hash, and return the kinds whose hash is new."""
    (workspace / HASHES).mkdir(parents=True, exist_ok=True)
    changed = []
    for stage in CODE:
        file, content = workspace / HASHES / stage, f"{code_hash(stage)}\n".encode()
        if not file.exists() or file.read_bytes() != content:
            file.unlink(missing_ok=True)  # It may be a link into DVC's cache.
            file.write_bytes(content)
            changed.append(stage)
    return changed


def source_files(stage: str) -> dict[str, Path]:
    """Return the files of a kind of stage, by names that are the same on every machine."""
    patterns, plug_ins = CODE[stage]
    found = (path for pattern in patterns for path in code_links.INSTALLED.glob(pattern.replace("**", "**/*")))
    files = {
        path.relative_to(code_links.INSTALLED).as_posix(): path for path in found if path.suffix in (".py", ".html")
    }
    installed = entry_points() if plug_ins else EntryPoints()  # each call reads a file of every installed package
    entries = (entry for kind in plug_ins for entry in installed.select(group=f"stochzoo.{kind}"))
    for package in {entry.module.partition(".")[0] for entry in entries}:
        files |= _plug_in_files(package)
    return files


def _plug_in_files(package: str) -> dict[str, Path]:
    if (spec := find_spec(package)) is None:
        return {}
    if not (folders := [Path(folder) for folder in spec.submodule_search_locations or ()]):
        return {package: Path(spec.origin)} if spec.origin else {}
    return {f"{package}:{path.relative_to(at).as_posix()}": path for at in folders for path in at.rglob("*.py")}


def code_hash(stage: str) -> str:
    """Return a hash of a kind of stage's source, whatever its line ends."""
    total = hashlib.sha256()
    for name, path in sorted(source_files(stage).items()):
        total.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return total.hexdigest()[:16]
