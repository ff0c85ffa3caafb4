"""The package works when installed away from the checkout."""

import shutil
import sys
import sysconfig
from pathlib import Path

import numpy
import samples
from samples import AUTHOR, IN_PROCESS, NO_RIVALS, REPOSITORY, TINY, edit_params, run

PACKAGES = ["solvers", "datasets", "features", "zoo", "cli"]
SOURCES = [*PACKAGES, "pyproject.toml", "README.md", "LICENSE"]
PIP = ["-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]


def install(route, folder, *options):
    """Install a copy of the sources in a new environment, from a wheel or from git, and delete that copy.

    Returns:
        The environment's Python, and its folder of packages.
    """
    source, environment = folder / "source", folder / "environment"
    source.mkdir(parents=True)
    for path in (REPOSITORY / name for name in SOURCES):
        if path.is_dir():
            shutil.copytree(path, source / path.name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(path, source)
    # The dependencies are borrowed through a .pth file, which does not bring the editable install with them.
    run(folder, sys.executable, "-m", "venv", "--without-pip", environment)
    python, packages = environment / "bin" / "python", Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "borrowed.pth").write_text(str(Path(numpy.__file__).parents[1]))
    if route == "wheel":
        run(folder, python, *PIP, "wheel", *OFFLINE, source)
        (package,) = folder.glob("*.whl")
    else:
        for command in (["init"], ["add", "."], [*AUTHOR, "commit", "-m", "Test"]):
            run(source, "git", *command)
        package = f"git+{source.as_uri()}"
    run(folder, python, *PIP, "install", *OFFLINE, "--ignore-installed", *options, package)
    shutil.rmtree(source)
    return python, packages


def installed_files(python, packages):
    """Return the content of the package's files and entry points, and of its command without the interpreter's path."""
    paths = [*packages.glob("stochzoo/**/*"), *packages.glob("stochzoo-*.dist-info/entry_points.txt")]
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    command = python.with_name("stochzoo").read_text().replace(str(python), "")
    return {path.relative_to(packages): path.read_bytes() for path in files}, command


def borrow_machine_code(packages):
    """Copy what Numba has compiled in the checkout. Its files are named after a hash of their sources."""
    for path in REPOSITORY.glob("solvers/**/__pycache__/*.nb[ic]"):
        shutil.copy(path, packages / "stochzoo" / path.relative_to(REPOSITORY))


def test_an_installed_package_makes_a_working_workspace_and_loads_its_models(tmp_path, monkeypatch):
    python, packages = install("wheel", tmp_path / "wheel")
    # Both routes install the same bytes, so what follows holds for either.
    assert installed_files(*install("git", tmp_path / "git", "--no-compile")) == installed_files(python, packages)
    borrow_machine_code(packages)

    monkeypatch.setitem(samples.ENVIRONMENT, "PATH", f"{python.parent}:{samples.ENVIRONMENT['PATH']}")
    program = (
        "from stochzoo import datasets, zoo\n"
        "for name in (card.name for card in zoo.models() if not card.predictor.startswith(('nn-', 'fix-'))):\n"
        "    print(name, zoo.load(name).decide(datasets.generate(name.split('/')[0], scenarios=4), k=1).status)\n"
        "print('general/best', zoo.load('general/best').decide(datasets.generate('uc', units=3, scenarios=2)).status)\n"
        "print(zoo.__file__)"
    )
    *decided, location = run(tmp_path, python, "-c", program).stdout.splitlines()
    assert Path(location).is_relative_to(packages)
    names = ("scflp/linear", "scflp/ann", "scflp/lightgbm", "ndp/hgcn", "cflp/local-search", "knapsack/local-search")
    assert {f"{name} feasible" for name in names} | {"general/best optimal"} <= set(decided)

    run(tmp_path, python.parent / "stochzoo", "init", "work")
    for name in ("dvc.yaml", "params.yaml"):
        assert (tmp_path / "work" / name).read_bytes() == (REPOSITORY / name).read_bytes()
    # Labelling goes to a worker process, which has to find the installed package too. The other stages need none.
    fewer = {"generate.scflp.instances": {"train": 6, "validation": 2, "test": 1}, "workers": 1}
    edit_params(tmp_path / "work", TINY | NO_RIVALS | fewer | {"train.scflp.predictors": {"linear": None}})
    run(tmp_path / "work", "dvc", "repro", "label", fresh=True)
    edit_params(tmp_path / "work", IN_PROCESS)
    program = (  # in one interpreter, since starting one takes longer than any of these stages
        "from stochzoo.cli.main import app\n"
        "for stage in ('featurize', 'train', 'benchmark', 'leaderboard', 'report'):\n"
        "    app([stage], standalone_mode=False)"
    )
    assert " linear-sample " in run(tmp_path / "work", python, "-c", program).stdout
    assert "linear-sample" in (tmp_path / "work/data/report.html").read_text(encoding="utf-8")
