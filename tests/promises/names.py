"""Prints the names that the ppgd on the path offers: in Python, on the command line and in the config."""

import inspect
import re
from dataclasses import fields, is_dataclass
from enum import Enum

from typer.testing import CliRunner

import ppgd
from ppgd.cli import app
from ppgd.cli.analyze import METHODS
from ppgd.config import TYPES


def call(name, function):
    parameters = list(inspect.signature(function).parameters.values())
    positional = [each for each in parameters if each.kind is not each.KEYWORD_ONLY]
    yield from (f"{name} argument {place} {each.name}" for place, each in enumerate(positional))
    yield from (f"{name} keyword {each.name}" for each in parameters)
    yield from (f"{name} optional {each.name}" for each in parameters if each.default is not each.empty)
    required = sum(each.default is each.empty for each in parameters)
    yield from (f"{name} callable with {count}" for count in range(required, len(parameters) + 1))


def python(name, thing):
    yield name
    if not isinstance(thing, type):
        yield from call(name, thing)
    elif issubclass(thing, Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif issubclass(thing, Exception):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__ if base.__module__ == "builtins")
    else:
        yield from call(name, thing)
        declared = [each.name for each in fields(thing)] if is_dataclass(thing) else []
        for member in (member for member in {*dir(thing), *declared} if not member.startswith("_")):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(thing, member, None)):
                yield from call(f"{name}.{member}", method)


def commands(*words):
    """As `--help` lists them."""
    name, text = " ".join(["command ppgd", *words]), CliRunner().invoke(app, [*words, "--help"]).output
    yield name
    for option, choices in re.findall(r"^  (--[\w-]+)(?: <([\w|-]+)>)?", text, re.MULTILINE):
        yield from (f"{name} {option} {choice}".strip() for choice in ["", *choices.split("|")])
    for word in re.findall(r"^  (\w+)", text.partition("Commands:")[2], re.MULTILINE):
        yield from commands(*words, word)


def facts():
    for name in ppgd.__all__:
        yield from (f"python {fact}" for fact in python(name, getattr(ppgd, name)))
    yield from (f"python Pipeline().{name}" for name in vars(ppgd.Pipeline(100, jit=False)) if name[0] != "_")
    yield from (f"python {name}" for name in vars(ppgd) if name == "__version__")
    yield from commands()
    yield from (f"command ppgd analyze --method {method}" for method in METHODS)
    yield from (f"config {key}" for key in TYPES)


if __name__ == "__main__":
    print(*facts(), sep="\n")
