"""Reads YAML with every scalar kept as text, so that codes such as 01 and NO survive."""

import re
from pathlib import Path
from typing import Any

import yaml

from sam_dagster.files.formats.text import decode, read_bytes
from sam_dagster.model.errors import InputError
from sam_dagster.model.schema import Section, Text

_MOST_NODES = 200_000  # Aliases can make a small file expand without end.
_DEEPEST = 50
_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "“": '"', "”": '"'})


def read_yaml(path: Path, name: str, content: bytes | None = None) -> Section:
    text = decode(read_bytes(path, name) if content is None else content, None, name)[0]
    try:
        root = _compose(text)
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, name) from None
    except RecursionError:
        raise InputError(f"{name}: the file is nested too deeply to read.") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{name}, line 1: expected lines of 'key: value'.")
    section: Section = _Builder(name, path.parent).build(root)
    return section


def _compose(text: str) -> yaml.Node | None:
    loader = (
        getattr(yaml, "CBaseLoader", yaml.BaseLoader) if len(text) < 20_000 else yaml.BaseLoader
    )
    lines = []
    for line in text.splitlines():
        # A word processor's quotes are punctuation only where they enclose a whole value.
        value = line.partition(": ")[2].strip()
        enclosed = value.startswith("“") and value.endswith("”") and value.count("“") == 1
        lines.append(line.translate(_TYPOGRAPHY) if enclosed else line.replace("\u00a0", " "))
    node: yaml.Node | None = yaml.compose("\n".join(line.rstrip() for line in lines), loader)
    return node


def _syntax_error(error: yaml.YAMLError, text: str, name: str) -> InputError:
    mark = getattr(error, "problem_mark", None)
    lines = text.splitlines() or [""]
    number = min(mark.line, len(lines) - 1) if mark else 0
    problem = str(getattr(error, "problem", None) or "this is not valid YAML")
    hint = "Check the indentation and brackets, on this line and the one above."
    if "\t" in lines[number]:
        hint = "Indent with spaces, not tabs."
    elif re.search(r': +"[^"]*" *[-+*/.]', lines[number]):
        hint = "Put a formula that starts with a double quote in single quotes."
    elif "alias" in problem + str(getattr(error, "context", "")):
        hint = 'Write all, or "*" in quotes, to select every account.'
    elif "mapping values" in problem:
        hint = "Check the indentation, and put a text that holds ': ' in quotes."
    return InputError(f"{name}, line {number + 1}: {problem}. {hint}")


class _Builder:
    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder, self.count = name, folder, 0
        self.open: list[yaml.Node] = []

    def build(self, node: yaml.Node) -> Any:
        if any(node is outer for outer in self.open):
            raise InputError(
                f"{self.name}, line {node.start_mark.line + 1}: an alias refers to itself."
            )
        if len(self.open) > _DEEPEST:
            raise InputError(f"{self.name}: the file is nested too deeply to read.")
        self.open.append(node)
        built = self._built(node)
        self.open.pop()
        return built

    def _built(self, node: yaml.Node) -> Any:
        self.count += 1
        if self.count > _MOST_NODES:
            raise InputError(f"{self.name}: more than {_MOST_NODES:,} values. Move data to tables.")
        place = f"{self.name}, line {node.start_mark.line + 1}"
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self.section(node, place)
        if node.value in ("", "~", "null") and not getattr(node, "style", None):
            return None
        text = Text(node.value.strip())
        text.place, text.folder = place, self.folder
        return text

    def section(self, node: yaml.MappingNode, place: str) -> Section:
        section, inherited = Section(), Section()
        section.place = place
        for key_node, value_node in node.value:
            key, value = self.build(key_node), self.build(value_node)
            if not isinstance(key, Text):
                raise InputError(f"{place}: a key must be plain text, with no brackets.")
            if key in section:
                first = next(other for other in section if other == key)
                raise InputError(
                    f"{key.place}: '{key}' is already given at {getattr(first, 'place', '')}. "
                    "Keep one."
                )
            if key == "<<" and isinstance(value, Section):
                inherited = value
            else:
                section[key] = value
        section.update({key: value for key, value in inherited.items() if key not in section})
        return section
