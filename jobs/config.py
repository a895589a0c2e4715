"""Reads a command's options from the TOML file of --config. The keys are the flags' names, `inputs` and `store`."""

import difflib
import re
import sys
from collections.abc import Mapping
from typing import Any

import click

from sorites.errors import UsageError
from sorites.pipelines.runtime.user_files import read_user_file
from sorites.rules.syntax.user_text import read_user_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    "boolean": ((bool,), "true or false"),
    "integer": ((int,), "a whole number"),
    "float": ((int, float), "a number"),
    "text": ((str,), "text in quotes"),
}
# These are NAME=PATH on the command line, and may be tables here.
_NAMED = ("facts", "export", "undefined", "context")


def defaults_from(path: str, context: click.Context) -> dict[str, Any]:
    """The keys at the top are for any command that reads the file, and those in `[command]` for that one."""
    file = _File(path)
    program = context.find_root().command
    assert isinstance(program, click.Group)
    sections = {name: keys for name, keys in file.content.items() if name in program.commands}
    shared = {key: value for key, value in file.content.items() if key not in sections}
    checked = {name: file.values(keys, program.commands[name], name) for name, keys in sections.items()}
    return file.values(shared, context.command, None) | checked.get(context.command.name or "", {})


class _File:
    def __init__(self, path: str) -> None:
        self.path = path
        self.text = read_user_text(path, read_user_file, "configuration file", UsageError)
        try:
            self.content = tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            place = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))
            cause, *numbers = place.groups() if place else [str(error)]
            raise UsageError(f"this is not TOML: {cause}.", path, *map(int, numbers)) from None

    def values(self, keys: Any, command: click.Command, section: str | None) -> dict[str, Any]:
        if not isinstance(keys, Mapping):
            raise self._error(f"{section} is a command. Put its options under [{section}].", str(section), None)
        parameters = {_key(parameter): parameter for parameter in command.params if parameter.expose_value}
        values = {}
        for key, value in keys.items():
            if (parameter := parameters.get(key.replace("_", "-"))) is None:
                near = difflib.get_close_matches(key, list(parameters), 1, 0.7)
                hint = f"Did you mean {near[0]}?" if near else f"`sorites {command.name} --help` lists the options."
                raise self._error(f"{command.name} has no option {key!r}. {hint}", key, section)
            if parameter.name in values:
                raise self._error(f"{_key(parameter)} is given twice.", key, section)
            values[parameter.name or ""] = self._checked(key, value, parameter, section)
        return values

    def _checked(self, key: str, value: Any, parameter: click.Parameter, section: str | None) -> Any:
        types, words = _KINDS[parameter.type.name]
        several = parameter.multiple or parameter.nargs == -1
        if key in _NAMED and isinstance(value, dict) and all(isinstance(path, str) for path in value.values()):
            value = [f"{name}={path}" for name, path in value.items()]
        items = value if several and isinstance(value, list) else [value]
        if any(type(item) not in types for item in items):
            raise self._error(f"{key} takes {words}{', or a list of that' * several}, not {value!r}.", key, section)
        return items if several else value

    def _error(self, cause: str, key: str, section: str | None) -> UsageError:
        """tomllib keeps no positions, so the line is the first that looks like the key's."""
        header = re.search(rf"(?m)^[ \t]*\[[ \t]*{section}\b", self.text) if section else None
        line = re.compile(rf"""(?m)^[ \t\[]*["']?{re.escape(key)}["']?[ \t]*[=.\]]""")
        found = line.search(self.text, header.start() if header else 0)
        return UsageError(cause, self.path, self.text.count("\n", 0, found.start()) + 1 if found else None)


def _key(parameter: click.Parameter) -> str:
    return parameter.opts[0].removeprefix("--")
