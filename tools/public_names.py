"""A contract for import-linter, which by itself sees modules but not the names that are taken from them."""

import ast
import importlib.util
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, fields, output


class PublicNames(Contract):
    """Each name that ``source_modules`` take from another package's ``public_modules`` is in its ``__all__``."""

    source_modules = fields.ListField(subfield=fields.StringField())
    public_modules = fields.ListField(subfield=fields.StringField())

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        public = {module: _exported(module) for module in self.public_modules}
        faults = [
            f"{path}:{line}: {name} is not in the __all__ of {module}"
            for package in self.source_modules
            for path in sorted(_folder(package).rglob("*.py"))
            for line, module, name in _taken(_parsed(path), public)
            if name not in public[module]
            and f"{module}.{name}" not in public
            and module.partition(".")[0] != package
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for fault in check.metadata["faults"]:
            output.print_error(fault, bold=False)


def _taken(tree: ast.Module, public: Mapping[str, Any]) -> Iterator[tuple[int, str, str]]:
    """The line, module and name of each ``from module import name`` and each ``module.name``."""
    aliases = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for each in node.names:
                root = each.name.partition(".")[0]
                aliases[each.asname or root] = each.name if each.asname else root
        elif isinstance(node, ast.ImportFrom):
            aliases |= {each.asname or each.name: f"{node.module}.{each.name}" for each in node.names}
            if node.module in public:
                yield from ((node.lineno, node.module, each.name) for each in node.names)
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            first, dot, rest = ast.unparse(node.value).partition(".")
            if first in aliases and (module := aliases[first] + dot + rest) in public:
                yield node.lineno, module, node.attr


def _exported(package: str) -> list[str]:
    """Read from the source, so that linting runs none of the code."""
    (names,) = (
        node.value
        for node in _parsed(_folder(package) / "__init__.py").body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__"
    )
    return ast.literal_eval(names)


def _folder(package: str) -> Path:
    root, *inner = package.split(".")
    return Path(importlib.util.find_spec(root).origin).parent.joinpath(*inner)


def _parsed(path: Path) -> ast.Module:
    return ast.parse(path.read_text(encoding="utf-8"))
