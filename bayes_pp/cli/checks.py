"""What is checked and mended in every command's arguments, before the command begins."""

import functools
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_pp.errors import BayesPPWarning

WINDOWS = os.name == "nt"
# Parameters that name a file to write, besides any that ends in "_out".
OUTPUTS = ("out", "plot", "sheet")
# Parameters that name files to read as text, since they may be patterns. Other inputs are paths.
PATTERNS = ("trips", "today", "status")
# These commands' --out is a results folder.
WRITE_FOLDERS = ("run", "demo")


def checked(command: Callable[..., None]) -> Callable[..., None]:
    """The command, refusing any output that would replace an input or a run's own file."""

    @functools.wraps(command)
    def call(**given: Any) -> None:
        from bayes_pp.results.protection import check_files, check_folder

        # Beside trips, `stations` are station lists. Elsewhere they are ids.
        patterns = (*PATTERNS, "stations") if "trips" in given else PATTERNS
        given = {name: _as_typed(value, name in patterns) for name, value in given.items()}
        outputs: list[Path] = []
        inputs: list[str | Path] = []
        for name, value in given.items():
            for each in value if isinstance(value, list | tuple) else [value]:
                if isinstance(each, Path) and (name in OUTPUTS or name.endswith("_out")):
                    outputs.append(each)
                # A results folder has its own protection, and may also hold the user's files.
                elif name != "folder" and each and (isinstance(each, Path) or name in patterns):
                    inputs.append(each)
        if command.__name__ in WRITE_FOLDERS:
            check_folder(given["out"], inputs)
        else:
            check_files(outputs, inputs)
        command(**given)

    return call


def _as_typed(value: Any, names_files: bool) -> Any:
    """In an ASCII locale Python leaves other letters as bytes. That suits a path, but no id."""
    if isinstance(value, list):
        return [_as_typed(each, names_files) for each in value]
    if isinstance(value, str) and not names_files and sys.getfilesystemencoding() == "ascii":
        with suppress(UnicodeError):
            return os.fsencode(value).decode()
    return value


def own_arguments() -> list[str]:
    """Typer would expand patterns on Windows, quoted or not, and hand a flag only the first file.
    The readers expand patterns themselves, so only the home folder and variables are left to do."""
    if not WINDOWS:
        return sys.argv[1:]
    return [os.path.expandvars(os.path.expanduser(each)) for each in sys.argv[1:]]  # noqa: PTH111


def warn_of_repeats(root: Any, arguments: Sequence[str]) -> None:
    """Typer keeps only the last value of a flag that takes one, and says nothing."""
    command = root.commands.get(arguments[0]) if arguments else None
    flags = [each.partition("=")[0] for each in arguments]
    for option in command.params if command else ():
        if option.param_type_name == "option" and not (option.multiple or option.is_flag):
            flag = option.opts[0]
            if flags.count(flag) > 1:
                message = f"{flag} takes one value, so only the last one given is used."
                warnings.warn(message, BayesPPWarning, stacklevel=1)
