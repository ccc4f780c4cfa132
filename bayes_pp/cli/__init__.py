"""The ``bayes-pp`` command.

Commands import the library inside their bodies, so that ``--help`` answers at once.
"""

import atexit
import gc
import sys
import warnings
from typing import Any

import typer

from bayes_pp import __version__
from bayes_pp.arguments import naming_flags
from bayes_pp.cli.checks import checked, own_arguments, warn_of_repeats
from bayes_pp.cli.compare import compare
from bayes_pp.cli.docks import docks
from bayes_pp.cli.forecast import backtest, forecast
from bayes_pp.cli.inspect import inspect_trips
from bayes_pp.cli.report import report
from bayes_pp.cli.routes import routes
from bayes_pp.cli.run import demo, run
from bayes_pp.cli.sample import sample
from bayes_pp.cli.sites import sites
from bayes_pp.cli.stock import stock
from bayes_pp.cli.streams import tolerant_streams
from bayes_pp.cli.tune import tune
from bayes_pp.errors import BayesPPError, BayesPPWarning

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

COMMANDS: dict[str, Any] = {
    "demo": demo,
    "run": run,
    "inspect": inspect_trips,
    "report": report,
    "sample": sample,
    "compare": compare,
    "tune": tune,
    "forecast": forecast,
    "backtest": backtest,
    "stock": stock,
    "routes": routes,
    "docks": docks,
    "sites": sites,
}
for _name, _command in COMMANDS.items():
    app.command(_name)(checked(_command))


@app.callback(invoke_without_command=True)
def _root(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """Learn when, and how alike, a bike-share network's stations are used."""
    if version:
        print(f"bayes-pp {__version__}")
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends in one message and exit status 1."""
    if arguments is None:
        # The libraries' many objects live to the end. Searching them for cycles costs a second.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        arguments = own_arguments()
    with warnings.catch_warnings(), naming_flags():
        warnings.simplefilter("always", BayesPPWarning)
        warnings.showwarning = _show_warning
        try:
            with tolerant_streams():
                warn_of_repeats(typer.main.get_command(app), arguments)
                app(arguments, prog_name="bayes-pp")
        except BayesPPError as error:
            _fail(str(error))
        except MemoryError:
            _fail("The memory ran out. Use fewer workers, stations or days.")


def _fail(message: str) -> None:
    with tolerant_streams():
        print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
