"""One error for all that is wrong with a table's headers, with the `columns=` that mends it.

The suggestions are tried before they are printed. So what they would run into next is in the same error, and no
suggestion is made that cannot be read.
"""

import json
import shlex
from collections.abc import Callable

from gridceed.base.errors import InputError
from gridceed.files.tables.table import Table
from gridceed.files.units.sources import ASKED, HeaderProblem, Meanings

_MOST_ROUNDS = 5
_MOST_LISTED = 60


def refusal(
    table: Table,
    given: Meanings,
    of_map: list[HeaderProblem],
    problems: list[HeaderProblem],
    problems_with: Callable[[Meanings], list[HeaderProblem]],
) -> InputError:
    """`given` are the user's own meanings, `problems` those found with them, and `of_map` their unmatched entries."""
    suggested: Meanings = {}
    reasons: dict[int, str] = {}
    for _ in range(_MOST_ROUNDS):
        mendable = {problem.k: problem for problem in problems if len(problem.choices) == 1 and problem.k is not None}
        if not mendable:
            break
        for k, problem in mendable.items():
            suggested[k] = problem.choices[0]
            reasons.setdefault(k, problem.text)
        problems = problems_with(given | suggested)
    open_problems = list({(each.k, each.text): each for each in (*of_map, *problems)}.values())
    doubtful = {problem.k for problem in open_problems}
    suggested = {k: meaning for k, meaning in suggested.items() if k not in doubtful}

    findings = [HeaderProblem(reasons[k], k, meaning) for k, meaning in suggested.items()] + open_problems
    findings.sort(key=lambda problem: len(table.headers) if problem.k is None else problem.k)
    if len(findings) == 1:
        message = str(table.error(_with_choices(findings[0]), None, findings[0].k))
    else:
        lines = [_line(table, problem) for problem in findings[:_MOST_LISTED]]
        rest = f"\n- … and {len(findings) - _MOST_LISTED} more." * (len(findings) > _MOST_LISTED)
        message = f"{table.sheet.name} has {len(findings)} problems:\n" + "\n".join(lines) + rest
    kept = {k: meaning for k, meaning in given.items() if k not in doubtful}
    return InputError(message + _how_to_mend(table, kept, suggested, open_problems))


def _line(table: Table, problem: HeaderProblem) -> str:
    subject = "" if problem.k is None else f"{table.title(problem.k)!r}: "
    return f"- {subject}{_with_choices(problem)}".replace("\n", "\n  ")


def _with_choices(problem: HeaderProblem) -> str:
    if problem.choices == (None,):
        return f"{problem.text} It can be left out."
    if ASKED in problem.choices:
        return f"{problem.text} Map it to one of the names that `gridceed template` writes, or to None."
    choices = ["to leave it out" if choice is None else choice for choice in problem.choices]
    return f"{problem.text} Did you mean {' or '.join(choices)}?" if choices else problem.text


def _how_to_mend(table: Table, kept: Meanings, suggested: Meanings, open_problems: list[HeaderProblem]) -> str:
    questions = [problem for problem in open_problems if len(problem.choices) > 1 and problem.k is not None]
    if not suggested and not questions:
        return ""
    entries = {table.title(k): meaning for k, meaning in sorted((kept | suggested).items())}
    entries |= {table.title(question.k or 0): ASKED for question in questions}
    entries = {" ".join(title.split()): meaning for title, meaning in entries.items()}  # a header may be wrapped
    pairs = (f"{_quoted(title)}: {_quoted(meaning)}" for title, meaning in entries.items())
    flags = ("--map " + shlex.quote(f"{title}={meaning or ''}") for title, meaning in entries.items())
    ask = f", with your answer for each {ASKED}" * bool(questions)
    return (
        f"\nIf that is so, the file can stay as it is. Give this in Python or on the command line{ask}:"
        f"\n  columns={{{', '.join(pairs)}}}\n  {' '.join(flags)}"
    )


def _quoted(text: str | None) -> str:
    return "None" if text is None else json.dumps(text, ensure_ascii=False)
