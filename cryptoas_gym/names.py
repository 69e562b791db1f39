"""Things named in text, such as "my_module:MyTask(penalty=50)"."""

import ast
import importlib
import os
import sys
from pathlib import Path
from typing import Any

from cryptoas_gym.errors import InputError, unknown


def split_outside_brackets(text: str) -> list[str]:
    """At the commas that lie outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def with_settings(text: str) -> tuple[str, dict[str, Any]]:
    """The name, and the settings in brackets after it."""
    name, bracket, rest = text.partition("(")
    if not bracket or exists(text):
        return text, {}
    pairs = [part.partition("=") for part in split_outside_brackets(rest.removesuffix(")"))]
    if not rest.endswith(")") or not all(
        key.strip().isidentifier() and value for key, _, value in pairs
    ):
        raise InputError(f"Cannot read {text!r}. Write settings as in ssgd(iterations=50,days=30).")
    return name.strip(), {key.strip(): _value(value.strip()) for key, _, value in pairs}


def exists(text: str) -> bool:
    return os.path.exists(text)  # noqa: PTH110 (Path.exists raises where the text is too long)


def import_named(name: str, kind: str) -> Any:
    """What "my_module:name" names. `kind` is "agent" or "task", for errors."""
    module_name, _, attribute = name.rpartition(":")
    if not all(part.isidentifier() for part in [*module_name.split("."), attribute]):
        raise InputError(
            f"Write {name!r} as my_module:My{kind.title()}, for a my_module.py in this folder."
        )
    if str(Path.cwd()) not in sys.path:  # an installed command does not look here by itself
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise  # the user's module was found, and one of its own imports failed
        raise InputError(
            f"No module {module_name!r} for the {kind} {name!r}. Run the command in the folder "
            "that holds it, and leave out '.py'."
        ) from None
    if not hasattr(module, attribute):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise unknown(f"name in {module_name}", attribute, public)
    return getattr(module, attribute)


def _value(text: str) -> Any:
    """A Python literal, or else the text itself."""
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text
