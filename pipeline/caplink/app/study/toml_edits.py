"""Change settings in a study file's text, and leave its comments and layout as they are."""

import copy
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Array, InlineTable

from caplink.errors import InputError

Setting = tuple[str, ...]
"""The keys that lead to a value, such as ("sources", "jail", "kind")."""
Edits = Mapping[Setting, Any]
"""New values. None removes a setting."""


def settings_of(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The study file cannot be read: {error}. Correct that line.") from None


def value_at(settings: Mapping[str, Any], setting: Setting) -> Any:
    """Return a setting's value, or None if it has none."""
    value: Any = settings
    for key in setting:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def with_edits(settings: Mapping[str, Any], edits: Edits) -> dict[str, Any]:
    """Return a copy of the settings with the edits made."""
    changed = copy.deepcopy(dict(settings))
    for setting, value in edits.items():
        if value is not None:
            table = changed
            for key in setting[:-1]:
                table = table.setdefault(key, {})
            table[setting[-1]] = copy.deepcopy(value)
        elif value_at(changed, setting) is not None:
            del value_at(changed, setting[:-1])[setting[-1]]
    return changed


def differences(old: Any, new: Any, setting: Setting = ()) -> Iterator[Setting]:
    """Yield the settings in which two study files differ. An empty table counts as none."""
    if all(isinstance(side, Mapping | None) for side in (old, new)):
        for key in {**(old or {}), **(new or {})}:
            yield from differences((old or {}).get(key), (new or {}).get(key), (*setting, key))
    elif old != new:
        yield setting


def edited(text: str, edits: Edits) -> str:
    """Return the text with the edits made. A value that is already so is left as it was written."""
    for setting, value in edits.items():
        before = settings_of(text)
        if value_at(before, setting) == value:
            continue
        try:
            document = tomlkit.parse(text)
            _put(document, setting, value)
            text = document.as_string()
            # TOML has many ways to write one table, so the result is read back.
            is_right = not any(
                differences(tomllib.loads(text), with_edits(before, {setting: value}))
            )
        except (TOMLKitError, tomllib.TOMLDecodeError):
            is_right = False
        if not is_right:
            raise InputError(
                f"{'.'.join(setting)} is written in a way that the app cannot change. Change it "
                "in the study file, under Changes."
            )
    return text


def _put(document: tomlkit.TOMLDocument, setting: Setting, value: Any) -> None:
    table: Any = document
    for depth, key in enumerate(setting[:-1], 1):
        if key not in table:
            table[key] = _new_table(table, setting[:depth])
        table = table[key]
    name = setting[-1]
    if value is None:
        del table[name]
    elif isinstance(table.get(name), Array) and isinstance(value, list):
        _mend_array(table[name], value)
    elif isinstance(value, Mapping) and _is_section(setting) and name not in table:
        table[name] = _new_table(table, setting)
        for key, inner in value.items():
            _put(document, (*setting, key), inner)
    else:
        table[name] = _inline(value, is_block=not isinstance(table, InlineTable))


def _is_section(setting: Setting) -> bool:
    """Whether a table has a header of its own in a study file as `init` writes it."""
    return len(setting) == 1 or (setting[0] == "sources" and setting[2:] in ((), ("columns",)))


def _new_table(parent: object, setting: Setting) -> Any:
    if isinstance(parent, InlineTable) or not _is_section(setting):
        return tomlkit.inline_table()
    return tomlkit.table(is_super_table=setting == ("sources",))


def _mend_array(array: Array, values: list[Any]) -> None:
    """Change only the items that differ, so that the comments beside the others stay."""
    for position in reversed(range(len(array))):
        if len(array) > len(values) and array.unwrap()[position] not in values:
            del array[position]
    while len(array) > len(values):
        del array[len(array) - 1]
    for position, value in enumerate(values):
        if position == len(array):
            array.append(_inline(value))
        elif array.unwrap()[position] != value:
            array[position] = _inline(value)


def _inline(value: Any, is_block: bool = False) -> Any:
    """Return a value for one line. With `is_block`, each table of a list gets a line of its own."""
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(is_block and any(isinstance(item, Mapping) for item in value))
    return value
