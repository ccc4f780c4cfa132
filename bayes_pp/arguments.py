"""Name an option in a message as its reader would type it: a keyword, or a flag of the command.

Library code never spells a flag itself, and tests/test_arguments.py looks for any that does.
Call these functions when the message is made, not when a module is imported.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

# Every other flag is its keyword with hyphens.
FLAGS = {
    "start": "--from",
    "end": "--to",
    "columns": "--column",
    "status_columns": "--status-column",
    "n_clusters": "--clusters",
    "n_components": "--components",
    "n_knots": "--knots",
}
FLAGS_FOR_FALSE = {"day_first": "--month-first"}

_in_command = ContextVar("in_command", default=False)


@contextmanager
def naming_flags() -> Iterator[None]:
    """Within this, messages name the command's flags."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def either(*, python: str, command: str) -> str:
    """For a remedy that differs by more than an option's name."""
    return command if _in_command.get() else python


def argument(keyword: str, value: object = ...) -> str:
    """``argument("keep", "depots")`` is ``keep="depots"``, or ``--keep depots`` in the command.

    Without a value it is ``keep=`` or ``--keep``. A dict stands for a repeated ``KEY=VALUE`` flag.
    """
    if not _in_command.get():
        return f"{keyword}={'' if value is ... else _literal(value)}"
    flag = FLAGS.get(keyword, f"--{keyword.replace('_', '-')}")
    if value is ... or value is True:
        return flag
    if value is False:
        return FLAGS_FOR_FALSE.get(keyword, f"--no-{flag[2:]}")
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {_word(key)}={_word(each)}" for key, each in value.items())
    return f"{flag} {_word(value)}"


def _literal(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_literal(k)}: {_literal(v)}' for k, v in value.items())}}}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)


def _word(value: object) -> str:
    """In double quotes, which every shell takes, if it needs them or stands for a heading."""
    text = "" if value is None else str(value)
    return text if re.fullmatch(r"[\w./:+-]*", text) and text != "NAME" else _literal(text)
