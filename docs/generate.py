"""Write the parts of the manual that follow from the code, the cards and the published results.

`make docs` runs this, and a test checks it. A page marks each generated part with two HTML comments, and everything
between them is replaced.
"""

import argparse
import ast
import inspect
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import published_tables
from tables import table
from typer.main import get_command

from stochzoo import datasets, features, solvers, zoo
from stochzoo.cli.main import app
from stochzoo.cli.report import plots
from stochzoo.cli.report.findings import findings
from stochzoo.datasets.families.base import describe_size
from stochzoo.datasets.store.tables import Store
from stochzoo.solvers import extending
from stochzoo.solvers.dispatch.methods import METHODS, method_named
from stochzoo.zoo.model.registry import PRETRAINED, best_folder, model_folders

DOCS = Path(__file__).parent

_GENERATED = re.compile(r"(<!-- Written by `make docs`\. -->\n).*?(<!-- End\. -->\n)", re.DOTALL)
_MIN_COMMANDS_TO_SHARE = 3  # an option that this many commands take is described once
_SIGNATURE_WIDTH = 88  # characters, which is what the site shows without scrolling

# The methods to describe, by class. The classes' other methods are internal.
_METHODS_SHOWN = {
    "Analysis": ["to_dict"],
    "History": ["problem", "backtest"],
    "Limits": ["with_time"],
    "Model": ["decide"],
    "Plan": ["first_stage", "scenarios", "second_stage", "prices", "write"],
    "Policy": ["decide", "to_dict"],
    "Problem": ["with_scenarios", "sample"],
    "Runtime": ["report", "for_subproblem"],
    "Score": ["to_dict"],
    "Solution": ["to_dict"],
    "ValueFunction": ["lower", "upper", "construct"],
}
# A plug-in subclasses these, so all their public methods and class attributes are described.
_BASE_CLASSES = (extending.Oracle, extending.Structure)

# A section of a Google-style docstring: its heading, and the indented lines under it.
_SECTION = re.compile(r"^(Args|Attributes|Raises|Returns|Yields):\n((?: {4}.*\n|\n(?= {4}))+)", re.MULTILINE)
_LIST_TITLES = {"Args": "Arguments", "Attributes": "Attributes", "Raises": "Raises"}


def _code_list(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _escaped(text: str) -> str:
    """Keep Markdown from reading `<` as a tag or `*` as emphasis, except in code, where both are safe."""
    pieces = re.split(r"(`[^`]*`|^ {4}.*$)", text, flags=re.MULTILINE)
    pieces[::2] = [prose.replace("<", "&lt;").replace("*", "\\*") for prose in pieces[::2]]
    return "".join(pieces)


def commands() -> str:
    """Return the command reference, with a section for each panel of `stochzoo --help`."""
    panels = defaultdict[str, dict[str, Any]](dict)
    for word, command in get_command(app).commands.items():  # type: ignore[attr-defined]
        subcommands = {f"{word} {name}": inner for name, inner in getattr(command, "commands", {}).items()}
        panels[command.rich_help_panel] |= subcommands or {word: command}
    return "\n".join(part for title, panel in panels.items() for part in _panel(title, panel))


def _panel(title: str, panel: dict[str, Any]) -> Iterator[str]:
    header = ["Option", "Default", "Meaning"]
    uses = Counter(_option_row(parameter) for command in panel.values() for parameter in command.params)
    shared = [row for row, count in uses.items() if count >= _MIN_COMMANDS_TO_SHARE]
    yield f"## {title}\n\nSeveral of these commands share the following options.\n\n{table(header, shared)}"
    for name, command in panel.items():
        usage = " ".join([name, *(parameter.metavar for parameter in command.params if not _is_option(parameter))])
        yield f"### `stochzoo {usage}`\n\n{_escaped(inspect.cleandoc(command.help))}\n"
        if own := [row for row in map(_option_row, command.params) if row not in shared]:
            yield table(header, own)
        options = (_option_row(parameter) for parameter in command.params if _is_option(parameter))
        if taken := [row[0] for row in options if row in shared]:
            yield f"Shared options: {', '.join(taken)}.\n"


def _is_option(parameter: Any) -> bool:
    return bool(parameter.opts[0].startswith("-"))


def _option_row(parameter: Any) -> tuple[str, str, str]:
    names = [*parameter.opts, *parameter.secondary_opts] if _is_option(parameter) else [parameter.metavar]
    default = "required" if parameter.required else str(parameter.default)
    default = {"None": "", "False": "", "True": "on"}.get(default, default)
    return _code_list(names), default, _escaped(parameter.help)


def docstring_to_markdown(docstring: str) -> str:
    """Return a Google-style docstring as Markdown.

    Args, Attributes and Raises become lists, and Returns and Yields become paragraphs. Other text is kept.

    Raises:
        ValueError: An entry of a list is not of the form `name: description`.
    """
    text = _SECTION.sub(lambda section: f"\n{_section(section[1], section[2])}\n", inspect.cleandoc(docstring) + "\n")
    return re.sub(r"\n{3,}", "\n\n", _escaped(text).replace("\0", "**")).strip()


def _section(heading: str, indented: str) -> str:
    """Return one section as Markdown, with NUL for the marks of bold type, which must not be escaped."""
    body = textwrap.dedent(indented).strip()
    if heading not in _LIST_TITLES:
        return f"\0{heading}:\0 {' '.join(body.split())}\n"
    items = []
    for entry in re.split(r"\n+(?=\S)", body):  # an entry's later lines are indented
        names, colon, description = " ".join(entry.split()).partition(": ")
        if not colon:
            raise ValueError(f"under {heading}, this is not of the form `name: description`: {entry!r}")
        items.append(f"- {_code_list(names.split(', '))}: {description}\n")
    return f"\0{_LIST_TITLES[heading]}:\0\n\n{''.join(items)}"


def python_reference() -> str:
    """Return the description of every public name, with each package's functions before its classes."""
    parts = []
    for package in (datasets, solvers, zoo, features, extending):
        parts.append(f"## `{package.__name__}`\n")
        for name in sorted(package.__all__, key=lambda name: name[0].isupper()):
            parts += _entries(name, getattr(package, name))
    return "\n".join(parts)


def _entries(name: str, exported: Any) -> Iterator[str]:
    if not (inspect.isclass(exported) or inspect.isfunction(exported)):
        yield f"### `{name}`\n\nA registry, whose entries are {_code_list(exported)}.\n"
        return
    yield _entry("###", name, exported)
    shown = _METHODS_SHOWN.get(name, [])
    if exported in _BASE_CLASSES:
        shown = [member for member in vars(exported) if member[0] != "_" and callable(getattr(exported, member))]
        if attributes := "".join(_class_attributes(exported)):
            yield f"**Class attributes:**\n\n{attributes}"
    for member in shown:
        yield _entry("####", f"{name}.{member}", getattr(exported, member))


def _entry(level: str, name: str, exported: Any) -> str:
    parts, docstring = [f"{level} `{name}`"], exported.__doc__ or ""
    function = vars(exported).get("__init__") if inspect.isclass(exported) else exported
    if _has_source(function):
        parts.append(f"```py\n{_signature(name, function)}\n```")
    elif is_dataclass(exported):
        parts.append(f"Fields: {_code_list(field.name for field in fields(exported) if field.name[0] != '_')}.")
    return "\n\n".join([*parts, docstring_to_markdown(docstring)]).rstrip() + "\n"


def _class_attributes(base: type) -> Iterator[str]:
    """Yield a list item for each class attribute that has a docstring, which only the source keeps."""
    (definition,) = ast.parse(inspect.getsource(base)).body
    assert isinstance(definition, ast.ClassDef)
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(docstring))):
                yield f"- `{name} = {getattr(base, name)!r}`: {_escaped(' '.join(docstring.split()))}\n"


def _has_source(function: Any) -> bool:
    """Say whether this is a function that someone wrote, which a dataclass's `__init__` is not."""
    return inspect.isroutine(function) and Path(inspect.unwrap(function).__code__.co_filename).is_file()


def _signature(name: str, function: Any) -> str:
    """Return how a function is called. Types are left out, since they print differently in each version of Python."""
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    call = f"{name}{inspect.Signature(bare)}".replace("'", '"')  # as the formatter quotes a default
    return textwrap.fill(call, _SIGNATURE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def methods() -> str:
    """Return the table of methods, with the exact ones first, and the table of their settings."""
    listed = sorted(((name, method_named(name)) for name in METHODS), key=lambda entry: not entry[1].is_exact)
    rows, users = [], defaultdict[extending.Setting, list[str]](list)
    for name, method in listed:
        kind = "Exact" if method.is_exact else "Heuristic"
        rows.append([f"`{name}`", kind, "Yes" if method.uses_start else "No", _escaped(method.help)])
        for setting in method.settings:
            users[setting].append(name)
    settings = [
        [_code_list(names), f"`{setting.name}`", f"`{setting.default}`", _setting_help(setting)]
        for setting, names in users.items()
    ]
    method_table = table(["Method", "Kind", "Uses a start", "What it does"], rows)
    return f"{method_table}\n{table(['Method', 'Setting', 'Default', 'Meaning'], settings)}"


def _setting_help(setting: extending.Setting) -> str:
    choices = f" The choices are {_code_list(setting.choices)}." if setting.choices else ""
    return _escaped(setting.help) + choices


def models() -> str:
    """Return the table of the pretrained models. Their results are on the page of benchmarks."""
    rows = []
    for card in zoo.models():
        dataset, _, own_name = card.name.partition("/")
        is_best = best_folder(model_folders(PRETRAINED / dataset)).name == own_name
        name = f"`{card.name}`, which is `{dataset}/best`" if is_best else f"`{card.name}`"
        rows.append([name, describe_size(card.size) if card.size else "any", card.training.instances])
    return table(["Model", "Size", "Training instances"], rows)


def pages() -> dict[Path, str]:
    """Return the text that each page with generated parts should have, by its path."""
    parts: dict[str, list[Callable[[], str]]] = {
        "commands.md": [commands],
        "methods.md": [methods],
        "models.md": [models],
        "python.md": [python_reference],
        "published.md": [published_tables.test_sets],
        "benchmarks.md": published_tables.BENCHMARKS,
    }
    return {DOCS / name: _filled(DOCS / name, [write() for write in writers]) for name, writers in parts.items()}


def _filled(page: Path, parts: list[str]) -> str:
    """Return the page with the parts between its marks, in order."""
    text, waiting = page.read_text(encoding="utf-8"), iter(parts)
    if (count := len(_GENERATED.findall(text))) != len(parts):
        raise SystemExit(f"{page} must mark {len(parts)} generated parts, but it marks {count}")
    return _GENERATED.sub(lambda marks: f"{marks[1]}\n{next(waiting)}\n{marks[2]}", text)


def draw_plot(workspace: Path) -> None:
    """Redraw the README's plot from the results for `scflp` in a workspace."""
    (scflp,) = (dataset for dataset in findings(Store(workspace)) if dataset.name == "scflp")
    picture = plots.gap_against_time(scflp.leaderboard).replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
    (DOCS / "figures/gap-against-time.svg").write_text(picture, encoding="utf-8")


def main() -> None:
    """Rewrite the generated parts, and redraw the plot if that is asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="WORKSPACE", help="also redraw the README's plot from this store")
    workspace = parser.parse_args().plot
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    if workspace:
        draw_plot(workspace)


if __name__ == "__main__":
    main()
