"""Reads a workspace's YAML files, with the lines that messages need."""

import os
import re
from collections.abc import Iterator
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from stochzoo.datasets.support.files import read_text
from stochzoo.solvers import InputError

_DATE = "tag:yaml.org,2002:timestamp"
_INTERPOLATED = re.compile(r"\$\{\s*([^.\[}\s]+)")  # finds `chart` in ${chart.width} and in ${chart[0]}


class _DatesAsText(SafeConstructor):
    """Reads a date as text.

    Every setting that takes a date takes it as text, and a folder or a dataset may be named like one.
    """


_DatesAsText.add_constructor(_DATE, SafeConstructor.construct_yaml_str)


@lru_cache(maxsize=8)  # Parsing is slow, and a stage reads its settings several times.
def _parsed(text: str) -> tuple[Any, Node]:
    """Return the values of a YAML text, and its nodes as they are written."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _DatesAsText
    root = yaml.compose(text)
    # The constructor gets a copy, since it moves the keys that `<<` merges into their new mapping.
    return None if root is None else yaml.constructor.construct_document(deepcopy(root)), root


class YamlFile:
    """A parsed YAML file that knows the line of each key.

    Attributes:
        path: The file.
        content: Its values, read as YAML 1.2 as DVC reads them, but with dates as text.

    Raises:
        InputError: The file cannot be read, or is not valid YAML.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path)
        try:
            content, self._root = _parsed(text)
        except (YAMLError, ValueError) as error:
            raise InputError(f"{path}: not valid YAML: {error}") from None
        self.content: Any = deepcopy(content)

    def place(self, *keys: str) -> str:
        """Return the file and line of a key, for a message. `keys` leads to it from the top level."""
        found = self._find(keys)
        return str(self.path) if found is None else f"{self.path}, line {found[0].start_mark.line + 1}"

    def has_anchor(self, key: str) -> bool:
        """Say whether this top-level key defines an anchor. An alias of one from elsewhere does not count."""
        if (found := self._find((key,))) is None:
            return False
        start = found[0].start_mark.index
        return any(node.anchor and node.start_mark.index > start for node in _nodes(found[1]))

    def unquoted_dates(self) -> list[tuple[int, str]]:
        """Return the line and text of each date without quotes, in the file's order."""
        return sorted((node.start_mark.line + 1, node.value) for node in _nodes(self._root) if node.tag == _DATE)

    def _find(self, keys: tuple[str, ...]) -> tuple[Node, Node] | None:
        """Return the nodes of a nested key and of its value, or None if there is no such key."""
        found, node = None, self._root
        for key in keys:
            pairs = node.value if isinstance(node, MappingNode) else []
            if (found := next((pair for pair in pairs if pair[0].value == key), None)) is None:
                return None
            node = found[1]
        return found


def keys_used_by_dvc(params: Path) -> tuple[set[str], bool]:
    """Find what the workspace's dvc.yaml files use of the params file.

    Returns:
        The top-level keys that they name, and whether one of them tracks the entire file.
    """
    keys: set[str] = set()
    is_file_tracked = False
    for pipeline in _pipeline_files(params.parent):
        keys.update(_INTERPOLATED.findall(read_text(pipeline)))
        for entry in _params_entries(YamlFile(pipeline).content):
            # An entry is a dotted key, the file's name, or a mapping from a file to its keys. No keys means all.
            by_file = entry if isinstance(entry, dict) else {params.name: [entry]}
            for file, names in by_file.items():
                if Path(str(file)).name != params.name:
                    continue
                is_file_tracked |= not names or names == [params.name]
                if isinstance(names, list):
                    keys.update(re.split(r"[.\[]", str(name))[0] for name in names)
    return keys, is_file_tracked


def _pipeline_files(workspace: Path) -> Iterator[Path]:
    """Yield each dvc.yaml in the workspace, at any depth."""
    for folder, subfolders, files in os.walk(workspace):
        # A folder with a DVC project of its own has its own params.yaml, and the store holds no pipeline.
        subfolders[:] = [
            name
            for name in subfolders
            if not name.startswith(".")
            and Path(folder, name) != workspace / "data"
            and not Path(folder, name, ".dvc").exists()
        ]
        if "dvc.yaml" in files:
            yield Path(folder, "dvc.yaml")


def _params_entries(pipeline: Any) -> Iterator[Any]:
    """Yield the items of every `params` list: the pipeline's own, each stage's, and those under `do`."""
    for key, value in pipeline.items() if isinstance(pipeline, dict) else ():
        if key == "params" and isinstance(value, list):
            yield from value
        else:
            yield from _params_entries(value)


def _nodes(root: Node) -> Iterator[Node]:
    """Yield each node once, however many aliases lead to it."""
    seen, waiting = set(), [root]
    while waiting:
        if id(node := waiting.pop()) in seen:
            continue
        seen.add(id(node))
        yield node
        if isinstance(node, MappingNode):
            waiting += [child for pair in node.value for child in pair]
        elif not isinstance(node, ScalarNode):
            waiting += node.value
