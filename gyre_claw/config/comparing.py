"""How two experiments differ."""

from collections.abc import Iterator
from typing import Any


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """A line for each setting that differs, such as 'model.viscosity: 300 against 500'."""
    return list(_compare(first, second, ""))


def _compare(first: Any, second: Any, path: str) -> Iterator[str]:
    if first == second:
        return
    if _is_table(first) and _is_table(second) and first.get("kind") == second.get("kind"):
        for name in first | second:
            yield from _compare(first.get(name), second.get(name), f"{path}.{name}".lstrip("."))
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for number, pair in enumerate(zip(first, second, strict=True)):
            yield from _compare(*pair, f"{path}.{number}")
    else:
        yield f"{path}: {_show(first)} against {_show(second)}"


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and "sha256" not in value


def _show(value: Any) -> str:
    if _is_table(value):
        return str(value.get("kind") or value.get("name") or "given")
    if isinstance(value, dict):
        return f"a {' x '.join(map(str, value['shape']))} array ({value['sha256'][:8]})"
    if isinstance(value, list):
        return f"[{', '.join(map(_show, value))}]"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return "none" if value is None else str(value)
