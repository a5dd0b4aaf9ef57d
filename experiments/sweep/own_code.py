"""Whether a user's agent is still the one that gave a folder's results."""

import ast
import hashlib
import uuid
from pathlib import Path

from agents.own import module_of


def digests_of(name: str) -> str | None:
    """Digests of the agent's whole file and of the part that it uses, between spaces. None for a built-in agent."""
    if (module := module_of(name)) is None:
        return None
    file = Path(getattr(module, "__file__", None) or "")
    if not file.is_file():
        return uuid.uuid4().hex  # a notebook's class may be another at each call
    contents = [file.read_bytes()]
    if file.suffix == ".py":
        contents.append(_part_used(contents[0], name.rpartition(":")[2]).encode())
    return " ".join(hashlib.sha256(content).hexdigest() for content in contents)


def is_same(digests: str, others: str) -> bool:
    return not set(digests.split()).isdisjoint(others.split())


def _part_used(source: bytes, agent: str) -> str:
    """The module without the definitions that the agent never mentions, so that another agent can be added to it."""
    statements, mentioned = ast.parse(source).body, {agent}
    while True:
        used = [each for each in statements if not (defined := _defined_by(each)) or defined & mentioned]
        names = {node.id for each in used for node in ast.walk(each) if isinstance(node, ast.Name)}
        if names <= mentioned:
            return "\n".join(map(ast.unparse, used))
        mentioned |= names


def _defined_by(statement: ast.stmt) -> set[str]:
    """The names of a plain class, function or import. Any other statement may do more than define, and gives none."""
    if isinstance(statement, ast.ClassDef | ast.FunctionDef) and not statement.decorator_list:
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(alias.asname or alias.name).partition(".")[0] for alias in statement.names} - {"*"}
    return set()
