"""Text files as people save them: the one place that decodes them."""

import codecs
import re
from pathlib import Path
from typing import Any, TextIO

import yaml

from av_tracking.model.errors import InputError
from av_tracking.model.limits import MAX_RIG_BYTES

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MAX_YAML_NODES = 100_000


def require_file(path: Path) -> None:
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}; check the path")


def natural_order(path: Path) -> list[str]:
    """A key that sorts bag_2 before bag_10."""
    return [part.zfill(12) for part in re.split(r"(\d+)", path.name)]


def open_text(path: Path, errors: str = "strict") -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 text, with any line ends."""
    require_file(path)
    with path.open("rb") as file:
        head = file.read(4)
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if encoding is None and b"\0" in head[:2]:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    return path.open(encoding=encoding or "utf-8-sig", errors=errors)


def read_yaml(path: Path) -> dict[Any, Any]:
    """A small YAML file that holds a mapping. Only its comments may be in a legacy code page."""
    require_file(path)
    if (size := path.stat().st_size) > MAX_RIG_BYTES:
        raise InputError(f"{path} has {size} bytes, past the limit of {MAX_RIG_BYTES} for YAML")
    try:
        with open_text(path, errors="replace") as file:
            content = yaml.load(file.read().rstrip("\x1a"), _StrictLoader)
    except UnicodeError as error:
        raise InputError(f"{path} {error} is not Unicode text; save it as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        where = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{where}: {error.problem}; mend the YAML") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is not usable YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold YAML lines of the form 'key: value'")
    _refuse_alias_explosion(path, content)
    return content


class _StrictLoader(yaml.SafeLoader):
    """Refuses a key given twice, of which PyYAML would silently keep the last.

    It also refuses a word that did not decode, since its code page cannot be known.
    """

    def construct_scalar(self, node: Any) -> Any:
        if "\ufffd" in node.value:
            raise UnicodeError(f"line {node.start_mark.line + 1}: {node.value!r:.60}")
        return super().construct_scalar(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _refuse_alias_explosion(path: Path, content: object) -> None:
    waiting = [content]
    for _ in range(_MAX_YAML_NODES):
        if not waiting:
            return
        item = waiting.pop()
        if isinstance(item, dict | list):
            waiting.extend(item.values() if isinstance(item, dict) else item)
        if len(waiting) > _MAX_YAML_NODES:
            break
    raise InputError(f"{path} holds more than the limit of {_MAX_YAML_NODES} values")
