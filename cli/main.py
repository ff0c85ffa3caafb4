"""The command's entry point: its subcommands, and how errors become exit statuses."""

import atexit
import gc
import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from copy import copy
from typing import Annotated, Any

import typer

from stochzoo.cli import (
    backtesting,
    browsing,
    describing,
    exporting,
    fingerprints,
    plotting,
    probing,
    reporting,
    risk_plotting,
    scoring,
    solving,
    stages,
    workspace,
)
from stochzoo.cli.option_groups import with_option_groups
from stochzoo.cli.output import note

app = typer.Typer(
    help="A feature store and model zoo for two-stage stochastic programs.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

_INTERRUPTED = 130  # the exit status that Typer gives Ctrl-C, as a shell does

_PANELS: dict[str, list[Callable[..., None]]] = {
    "One problem": [
        solving.solve,
        solving.evaluate,
        solving.analyze,
        backtesting.backtest,
        describing.describe,
        probing.probe,
        exporting.export,
    ],
    "The zoo and the store": [
        browsing.methods,
        browsing.models,
        browsing.sql,
        scoring.score,
        workspace.init,
        exporting.publish,
    ],
    "The stages of `dvc repro`": [
        fingerprints.fingerprint,
        stages.generate,
        stages.import_,
        stages.vary,
        stages.collect,
        stages.history,
        stages.label,
        stages.probing,
        stages.featurize,
        stages.train,
        stages.generalize,
        stages.benchmark,
        stages.transfer,
        reporting.leaderboard,
        reporting.report,
    ],
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(with_option_groups(_command))
for _command in (risk_plotting.distribution, risk_plotting.frontier, plotting.objective, plotting.value_function):
    plotting.app.command()(with_option_groups(_command))
app.add_typer(plotting.app, name="plot", rich_help_panel="One problem")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"stochzoo {version('stochzoo')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _app_for(arguments: list[str]) -> typer.Typer:
    """Return the application with only the subcommand that is asked for, if any. Typer builds all that it has."""
    asked = [command for command in app.registered_commands if [command.name] == arguments[:1]]
    if not asked:
        return app
    narrowed = copy(app)
    narrowed.registered_commands, narrowed.registered_groups = asked, []
    return narrowed


def _show_warning(message: object, *details: Any, **more: Any) -> None:
    """Print a warning as a note for the user, without Python's file name and line."""
    note(f"note: {message}")


class _NoteHandler(logging.Handler):
    """Prints what the library logs as notes for the user."""

    def emit(self, record: logging.LogRecord) -> None:
        note(f"note: {record.getMessage()}")


def _show_log() -> None:
    logger = logging.getLogger("stochzoo")
    logger.handlers, logger.propagate = [_NoteHandler()], False
    logger.setLevel(logging.INFO)


def _exit_if_a_solver_is_running(status: object) -> None:
    """Exit at once if a solver that ignored its time limit is still running. An orderly exit would wait for it."""
    # The module is looked up and not imported, since a command that solved nothing has not paid for its import.
    background = sys.modules.get("stochzoo.solvers.backends.background")
    if background is not None and background.has_abandoned_solves():
        sys.stdout.flush()
        os._exit(status if isinstance(status, int) else 0)


def main() -> None:
    """Run the command in `sys.argv`, and exit.

    The exit status is 0 for success, 1 if no decision was found, 2 for a fault in the input or the environment, and 130
    after Ctrl-C with nothing to print. Any other error is a bug, and keeps its traceback.
    """
    # A pipe on Windows has a code page, which lacks most of the letters that a user's names may hold.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    _show_log()
    atexit.register(gc.freeze)  # Python's last collection would walk every library's objects: a second, with PyTorch.
    try:
        _app_for(sys.argv[1:])()
    except SystemExit as leaving:
        if leaving.code == _INTERRUPTED:
            # After Ctrl-C a solver may still be running in a thread, and an orderly exit would crash under it.
            note("interrupted")
            os._exit(_INTERRUPTED)
        _exit_if_a_solver_is_running(leaving.code)
        raise
    except Exception as error:
        from stochzoo.datasets.support.files import is_disk_full
        from stochzoo.solvers import StochzooError

        traceback.clear_frames(error.__traceback__)  # ends any progress bar, so that the message comes last
        if is_disk_full(error):
            note(f"error: the disk is full ({error}). Finished work is kept: free some space, and run it again")
        elif isinstance(error, StochzooError | OSError):
            note(f"error: {error}")
        else:
            raise
        sys.exit(2)
