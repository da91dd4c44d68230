"""The program: its commands, its messages and its exit codes."""

import signal
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from distsig._version import __version__
from distsig.cli import (
    delta_gamma_command,
    file_commands,
    history_risk_commands,
    job_commands,
    model_commands,
    outliers_command,
    risk_commands,
    validation_commands,
)
from distsig.cli.messages import messages_on_stderr
from distsig.cli.options import with_groups
from distsig.errors import DistsigError, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    job_commands.run,
    file_commands.inspect,
    model_commands.fit,
    model_commands.simulate,
    validation_commands.validate,
    validation_commands.power,
    risk_commands.risk,
    risk_commands.portfolio,
    history_risk_commands.var,
    history_risk_commands.backtest,
    outliers_command.outliers,
    delta_gamma_command.delta_gamma,
    file_commands.export,
):
    app.command()(with_groups(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"distsig {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Generate economic scenarios, test them against history, and measure their risk."""


def _fail(message: object, code: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit: 0 done, 1 failed, 2 bad input or usage."""
    # Unwinding, unlike the default action, shuts a local cluster down.
    previous = signal.signal(signal.SIGTERM, lambda *_: _fail("stopped by SIGTERM.", 143))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name the terminal cannot show is no reason to fail
            stream.reconfigure(errors="backslashreplace")
    try:
        with messages_on_stderr():
            app(arguments, prog_name="distsig")
    except InputError as error:
        _fail(error, 2)
    except (DistsigError, OSError) as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory. Use fewer steps or assets, or smaller blocks.", 1)
    finally:
        signal.signal(signal.SIGTERM, previous)
