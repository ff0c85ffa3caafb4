"""The manual is true: its examples run as they are written, and its links, paths and figures lead to what they name."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort
from openpyxl import load_workbook
from ruamel.yaml import YAML
from samples import IN_PROCESS, REPOSITORY, edit_params, run

from stochzoo import datasets, solvers, zoo
from stochzoo.solvers import extending
from stochzoo.solvers.analysis import value_curves

DOCS = REPOSITORY / "docs"
PAGES = [*sorted(REPOSITORY.glob("*.md")), *sorted(DOCS.glob("*.md"))]
# The first two have tests below, and the guide to extending has a file of tests.
TESTED_SEPARATELY = {"tutorial.md", "training-data.md", "extending.md"}
SOURCE_FOLDERS = r"benchmarks|cli|datasets|docs|examples|features|pretrain|solvers|tests|zoo|\.ci"


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if page.name not in TESTED_SEPARATELY and blocks(page, language)]
    assert pages
    return [pytest.param(page, id=page.name) for page in pages]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """A current folder that has the examples, as a clone's root does."""
    shutil.copytree(REPOSITORY / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def shell(cli, monkeypatch):
    """Runs a script's lines, each of which must succeed, and returns what they print.

    `stochzoo` runs in this process. A workspace that the script enters gets `settings`, which make it quicker.
    """

    def call(script, settings=IN_PROCESS):
        printed = []
        for line in script.splitlines():
            command, _, target = line.partition(" > ")
            program, *arguments = shlex.split(command)
            if program == "cd":
                monkeypatch.chdir(*arguments)
                edit_params(Path(), settings)
            elif program == "stochzoo":
                out, err = cli(*arguments)
                assert (out + err).strip(), f"`{line}` printed nothing"
                printed += [out, err]
                if target:
                    Path(target).write_text(out)
            else:
                done = run(Path.cwd(), "sh", "-ec", line)
                printed += [done.stdout, done.stderr]
        return "\n".join(printed)

    return call


@pytest.fixture(scope="module")
def generate():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(DOCS)
        return runpy.run_path(str(DOCS / "generate.py"))


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(page, clone):
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", pages_with("sql"))
def test_sql_examples(page, workspace, sql):
    for query in blocks(page, "sql"):
        assert sql(query)


@pytest.mark.parametrize("page", pages_with("console"))
def test_command_examples(page, clone, shell, monkeypatch):
    monkeypatch.setattr(value_curves, "_GRID_POINTS", 61)
    assert "objective" in shell("".join(blocks(page, "console")))


def test_the_tutorial_goes_from_pyomo_to_a_workbook(clone):
    model, rest = blocks(DOCS / "tutorial.md", "python")
    assert len(rest.splitlines()) < 10
    exec(model + rest, names := {})
    totals = list(load_workbook("plan.xlsx")["scenarios"].values)[1:]
    assert sum(probability * cost for _, probability, cost in totals) == pytest.approx(names["solution"].objective)
    # The LP file of the guides is the same model.
    link = "heat[electric,*]:cost = power_price"
    from_file = datasets.read(
        "examples/heating/heating.lp", first_stage=["on"], scenarios="examples/heating/forecast.csv", links=[link]
    )
    assert solvers.solve(from_file, "extensive").objective == pytest.approx(names["solution"].objective)


def test_the_tutorial_goes_from_a_history_to_tomorrows_plan(clone, shell):
    planned, backtested = map(shell, blocks(DOCS / "tutorial.md", "console")[:2])
    assert "2026-03-01: the scenarios are made by" in planned and (clone / "tomorrow.xlsx").is_file()
    means = {name: float(mean) for name, mean in re.findall(r"^([\w-]+) +0 +([\d.]+)", backtested, re.MULTILINE)}
    assert len(means) == 3 and min(means, key=means.get) == "regression"


def test_a_model_of_ones_own_reaches_the_leaderboard(workspace, sql):
    page = DOCS / "training-data.md"
    exec(*blocks(page, "python"), {})
    assert sql("SELECT instances, failed FROM leaderboard WHERE method = 'my-forest'") == [
        {"instances": 4, "failed": 0}
    ]
    assert all(map(sql, blocks(page, "sql")))


def test_the_tutorial(clone, shell):
    smaller = {"collect.own.copies": 2, "train.own.predictors.hgcn.iterations": 2, "train.own.predictors.ann.epochs": 9}
    smaller |= {"label.own.solution_pool.count": 3}
    scripts = blocks(DOCS / "tutorial.md", "console")[2:]
    exact, training, leaderboard, deciding, new_day = (shell(script, IN_PROCESS | smaller) for script in scripts)
    assert re.search(r"^status +optimal", exact, re.MULTILINE)
    assert "the best on validation data" in training and (clone / "bakery/data/report.html").is_file()
    assert "shortlist" in leaderboard
    assert float(re.search(r"^gap +([\d.]+)%", deciding, re.MULTILINE)[1]) < 0.1  # measured: 0
    assert "auto solves 1 instances" in new_day


def test_the_predictors_for_any_problem_train_as_the_guide_says(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    Path("params.yaml").write_text("workers: 1\n" + "".join(blocks(DOCS / "learning.md", "yaml")))
    for stage in ("generate", "label", "featurize", "train", "generalize", "benchmark"):
        cli(stage)
    assert "small: Learning " in cli("leaderboard").out and zoo.load("data/models/mine").card.family == "general"


def test_imported_files_go_through_the_same_stages(workspace, cli, sql):
    cli("export", "scflp", "problems")
    settings = YAML().load(blocks(DOCS / "pipeline.md", "yaml")[0])
    edit_params(workspace, {f"{stage}.mine": section["mine"] for stage, section in settings.items()} | IN_PROCESS)
    edit_params(workspace, {"benchmark.mine.rivals": False})
    assert "import@mine" in run(workspace, "dvc", "repro", "import@mine").stdout
    for stage in ("label", "featurize", "train", "benchmark"):
        cli(stage, "mine")
    rows = sql("SELECT method, instances FROM leaderboard WHERE dataset = 'mine' ORDER BY method")
    assert [tuple(row.values()) for row in rows] == [
        (name, 4) for name in ("linear", "mean", "polished", "scaled-mean")
    ]
    cli("solve", next((workspace / "problems").iterdir()), "--model", "data/models/mine")


def test_the_generated_pages_are_current(generate):
    pages = generate["pages"]()
    assert {path.stem for path in pages} >= {"benchmarks", "commands", "methods", "models", "published", "python"}
    for path, text in pages.items():
        assert text_of(path) == text, "run `make docs`"


def test_the_reference_describes_what_a_plug_in_can_override():
    reference = text_of(DOCS / "python.md")
    assert all(f"### `{name}`\n" in reference for name in extending.__all__)
    for hook in ("Structure.detect", "Structure.certificate", "Oracle.recourse_costs"):
        assert f"#### `{hook}`\n" in reference
    assert "- `holds_for_any_scenarios = False`: " in reference


def test_a_docstring_becomes_markdown(generate):
    docstring = """Return a * b, for `a <= b` and <b> in range.

        cost = a * b < 1

    Args:
        a: The first: a number
            on two lines.
        b, *rest: The others.

    Returns:
        Their product,
        rounded.

    Raises:
        InputError: One is negative.

    A last remark.
    """
    assert generate["docstring_to_markdown"](docstring).split("\n\n") == [
        r"Return a \* b, for `a <= b` and &lt;b> in range.",
        "    cost = a * b < 1",
        "**Arguments:**",
        "- `a`: The first: a number on two lines.\n- `b`, `*rest`: The others.",
        "**Returns:** Their product, rounded.",
        "**Raises:**",
        "- `InputError`: One is negative.",
        "A last remark.",
    ]
    with pytest.raises(ValueError, match="no colon"):
        generate["docstring_to_markdown"]("Do it.\n\nArgs:\n    no colon\n")


def test_a_generated_cell_is_what_the_manuals_query_gives(generate, tmp_path, monkeypatch, sql):
    monkeypatch.chdir(tmp_path)
    rows = sql(blocks(DOCS / "published.md", "sql")[1])
    complete = {(row["dataset"], row["method"]) for row in sql("FROM leaderboard WHERE failed = 0")}
    checked = [row for row in rows if (row["dataset"], row["method"]) in complete]
    for row in checked:
        cell = generate["published_tables"].gaps(row["dataset"], row["method"])
        assert float(cell.split()[0].replace(",", "")) == pytest.approx(row["gap_pct"], abs=0.0051, rel=0.0051)
    assert len(checked) > 100


def test_the_paths_in_backticks_exist():
    spans = [(page, span) for page in PAGES for span in re.findall(r"`([^`\n]+)`", text_of(page))]
    words = {(page.name, word) for page, span in spans for word in span.split()}
    paths = [(page, word) for page, word in words if re.match(rf"({SOURCE_FOLDERS})/", word)]
    assert len(paths) > 100  # the glossary alone has more
    assert not sorted((page, path) for page, path in paths if not (REPOSITORY / path).exists())


def test_links_lead_somewhere_on_a_git_host():
    pattern = r"\]\(([\w./-]*)#?([\w-]*)\)"  # with no file, a link leads to a heading of its own page
    links = [(page, *link) for page in PAGES for link in re.findall(pattern, text_of(page))]
    assert len(links) > len(PAGES)
    for page, target, anchor in links:
        linked = page.parent / (target or page.name)
        assert linked.exists(), f"{page.name} links to {target}"
        headings = re.findall(r"^#+ (.*)", text_of(linked) if anchor else "", re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        assert not anchor or anchor in anchors, f"{page.name} links to {target}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[[^]]+\]\(docs/([\w-]+\.md)\) \|", text_of(REPOSITORY / "README.md"), re.MULTILINE)
    assert sorted(listed) == sorted(page.name for page in DOCS.glob("*.md"))


def build_site(site, **overrides):
    build(load_config(str(REPOSITORY / "mkdocs.yml"), site_dir=str(site), **overrides))


def test_the_site_is_searchable_and_loads_nothing_from_other_hosts(tmp_path):
    build_site(tmp_path)
    assert "Farkas" in text_of(tmp_path / "search/search_index.json")
    html = "".join(map(text_of, tmp_path.glob("*.html")))
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="([^"]*)"', html)
    assert loaded and not [address for address in loaded if "//" in address]


@pytest.mark.parametrize("link", ["missing.md", "index.md#missing"])
def test_a_broken_link_fails_the_site(tmp_path, caplog, link):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Home\n\n[A link]({link})\n")
    with pytest.raises(Abort):
        build_site(tmp_path / "site", docs_dir=str(tmp_path / "docs"), nav=["index.md"])
    assert link in caplog.text


def test_ci_runs_what_the_hooks_run_and_then_builds_the_site():
    """`make docs` rewrites the generated pages, so it must follow the test that they are current."""
    (repository,) = YAML().load(REPOSITORY / ".pre-commit-config.yaml")["repos"]
    targets = re.findall(r"^make (\w+)", text_of(REPOSITORY / ".ci/run"), re.MULTILINE)
    assert ["install", *(hook["entry"].split()[-1] for hook in repository["hooks"]), "docs"] == targets
