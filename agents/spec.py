"""An agent as the command line writes it: `[DISPLAY=]NAME[(key=value, ...)]`."""

import ast
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from ecorev_env import InputError

WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}
_CALL = re.compile(r"(?P<name>[\w-]+|.+?:\w+)\s*\((?P<settings>.*)\)")  # a user's path may hold parentheses too
_TOKEN = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")|.""", re.DOTALL)  # a quoted text, or else one character


class AgentSpec(NamedTuple):
    """An agent's name, its settings, and what tables call it."""

    display: str  # the text as it was written, unless it begins with `DISPLAY=`
    name: str  # a built-in agent, `FILE.py:NAME` or `module:name`
    settings: dict[str, Any]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read such as `planner`, `K5=eco-rev-ca(n_groups=5)` or `mine.py:Agent(level=0.9, kind=soft)`."""
        *display, agent = _split(text, "=")
        if Path(text.rpartition(":")[0]).is_file():  # a path such as runs/lr=3/mine.py
            display, agent = [], text
        call = _CALL.fullmatch(agent.strip())
        settings: dict[str, Any] = {}
        for item in filter(str.strip, _split(call["settings"], ",") if call else ()):
            key, _, value = map(str.strip, item.partition("="))
            if not key.isidentifier() or not value or key in settings:
                raise InputError(f"agent {text!r}: write each setting once, as key=value; got {item.strip()!r}")
            settings[key] = _value(value)
        return cls("=".join(display).strip() or agent.strip(), call["name"] if call else agent.strip(), settings)


def split_specs(text: str) -> list[str]:
    """The distinct agents of a comma-separated list, in order. A comma between parentheses belongs to its agent."""
    specs: dict[str, str] = {}
    for spec in filter(None, map(str.strip, _split(text, ","))):
        display = AgentSpec.parse(spec).display
        if display == "oracle" != spec:
            raise InputError(f"agent {spec!r}: tables keep the name 'oracle' for their bound. Give it another")
        if specs.setdefault(display, spec) != spec:
            raise InputError(f"two agents are called {display!r}: {specs[display]} and {spec}. Name them apart")
    if not specs:
        raise InputError("--agents: the list is empty")
    return list(specs.values())


def _split(text: str, mark: str) -> list[str]:
    """The parts between the marks that stand outside brackets and quotes."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == mark and not depth:
            parts.append("")
        else:
            parts[-1] += token
    if depth:
        raise InputError(f"the parentheses of {text!r} do not match")
    return parts


def _value(text: str) -> Any:
    """A Python literal, or else the text itself, so that a word needs no quotes."""
    with suppress(ValueError, SyntaxError, TypeError):
        return ast.literal_eval(text)
    return WORDS.get(text.lower(), text)
