"""What only the user can say about a table: asked all at once, with a command that answers it."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from bsm_env.errors import InputError
from bsm_env.tables.options import Options
from bsm_env.tables.vocabulary import Vocabulary

T = TypeVar("T")
Chosen = TypeVar("Chosen", bound=Options)

_MOST_QUESTIONS = 30


class Question(InputError):
    """``answer`` holds values for some `Options` with which reading can go on. It is a guess."""

    def __init__(self, message: str, **answer: Any) -> None:
        super().__init__(message)
        self.answer = answer


def asking(source: Any, vocabulary: Vocabulary, options: Chosen, read: Callable[[Chosen], T]) -> T:
    """What ``read`` gives. After a `Question` it tries again with the guess, only to find the other questions."""
    problems: list[str] = []
    headings: Sequence[str] = ()
    tried, is_settled = options, False
    while not is_settled and len(problems) < _MOST_QUESTIONS:
        try:
            result = read(tried)
        except InputError as error:
            headings = getattr(error, "__notes__", headings)
            if str(error) in problems:
                break
            problems.append(str(error))
            if not isinstance(error, Question):
                break
            tried = _answered(tried, error.answer)
        else:
            if not problems:
                return result
            is_settled = True
    listed = [f"\n  {number}. {problem}" for number, problem in enumerate(problems, start=1)]
    lines = [problems[0] if len(problems) == 1 else f"{len(problems)} things are open.{''.join(listed)}"]
    lines += headings
    if tried != options:
        lines.append(
            "These options read it. They are guesses, so check each one:"
            if is_settled
            else "When the last point is mended, try these options. They are guesses, so check each one:"
        )
        lines += _commands(source, vocabulary, tried)
    name = source if isinstance(source, Path) else type(source).__name__
    raise InputError(f"{name}: " + "\n".join(lines))


def _answered(options: Chosen, answer: Mapping[str, Any]) -> Chosen:
    changes = dict(answer)
    if isinstance(renamed := changes.get("columns"), Mapping):
        if isinstance(options.columns, Mapping):
            changes["columns"] = {**options.columns, **renamed}
        else:
            named = enumerate(options.columns, start=1)
            changes["columns"] = [renamed.get(str(at), renamed.get(name, name)) for at, name in named]
    return dataclasses.replace(options, **changes)


def _commands(source: Any, vocabulary: Vocabulary, options: Options) -> list[str]:
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.given().items())
    if not isinstance(source, Path):
        return [f"  {vocabulary.function}(..., {arguments})"]
    words = " ".join(map(_quoted, [source.as_posix(), *options.flags()]))
    return [
        f"  {vocabulary.command} {words}",
        f"In Python: {vocabulary.function}({source.as_posix()!r}, {arguments})",
    ]


def _quoted(word: str) -> str:
    """Double quotes are the only ones that cmd.exe, PowerShell and a POSIX shell all take."""
    return word if re.fullmatch(r"[\w/-][\w./-]*", word, re.ASCII) else f'"{word}"'
