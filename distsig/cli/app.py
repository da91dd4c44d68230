"""The program: its commands, its messages and its exit codes."""

import gc
import re
import signal
import sys
import traceback
from collections.abc import Sequence
from copy import copy
from types import TracebackType
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from distsig._version import __version__
from distsig.cli import (
    dashboard_command,
    delta_gamma_command,
    file_commands,
    forecast_commands,
    history_risk_commands,
    job_commands,
    model_commands,
    outliers_command,
    pricing_commands,
    risk_commands,
    spectra_command,
    validation_commands,
)
from distsig.cli.messages import messages_on_stderr, say
from distsig.cli.options import with_groups
from distsig.core.credentials import check_url
from distsig.errors import DistsigError, InputError, listing

_STOPS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ONE_OR_SEVERAL = ("sheet", "history_sheet")
"""Options that give a text if they appear once, and a tuple if they are repeated."""


class _BareFlags:
    """Some versions of Typer print <bool> after a flag, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        params: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for each in params:
            if getattr(each, "is_flag", False):
                each.metavar = ""
        return params


class _Program(_BareFlags, TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a credential before anything, Typer's own errors included, can repeat it."""
        for each in args:
            check_url(each)
        return super().parse_args(ctx, args)


class _Command(_BareFlags, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Honour or refuse a repeated option, of which Typer would keep only the last value."""
        self._refuse_long_dashes(args)
        repeated = self._repeated_options(ctx, args)
        rest = super().parse_args(ctx, args)
        for option, values in repeated:
            if option.name in _ONE_OR_SEVERAL:
                ctx.params[option.name] = values
            elif option.secondary_opts:
                raise InputError(f"Give {option.opts[0]} or {option.secondary_opts[0]}, not both.")
            else:
                raise InputError(
                    f"{option.opts[0]} takes one value, but it is repeated, with "
                    f"{listing(values)}. Give it once."
                )
        return rest

    def _repeated_options(self, ctx: Any, args: list[str]) -> list[tuple[Any, tuple[str, ...]]]:
        """Find the options of one value that got several, by parsing as if all were repeatable."""
        single = [p for p in self.params if p.param_type_name == "option" and not p.multiple]
        lenient = copy(self)
        lenient.params = [copy(each) for each in self.params]
        for each in lenient.params:
            each.multiple = each.param_type_name == "option"
        found = lenient.make_parser(ctx).parse_args(list(args))[0]
        distinct = ((each, tuple(dict.fromkeys(found.get(str(each.name), ())))) for each in single)
        return [(option, values) for option, values in distinct if len(values) > 1]

    def _refuse_long_dashes(self, args: list[str]) -> None:
        """A word processor turns two hyphens into a dash, and the option then passes for a file."""
        known = {spelling for each in self.params for spelling in each.opts}
        for each in args:
            dashed = re.match(r"-?[\u2010-\u2014\u2212]+-?([a-z-]+)(=|$)", each)
            if dashed and f"--{dashed[1]}" in known:
                raise InputError(f"--{dashed[1]} is typed with a dash. Use two plain hyphens.")


app = typer.Typer(
    cls=_Program,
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
    spectra_command.spectra,
    risk_commands.risk,
    risk_commands.portfolio,
    history_risk_commands.var,
    history_risk_commands.backtest,
    outliers_command.outliers,
    delta_gamma_command.delta_gamma,
    forecast_commands.forecast,
    forecast_commands.shadow,
    pricing_commands.smile,
    pricing_commands.game,
    file_commands.export,
    dashboard_command.dashboard,
):
    app.command(cls=_Command)(with_groups(_command))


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
    say(f"Error: {message}")
    sys.exit(code)


def _show_crash(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    """Print the traceback of an unforeseen error, which may quote a credential, without it."""
    say("".join(traceback.format_exception(kind, error, trace)).rstrip())


def _stop(number: int, frame: object) -> None:
    """Unwinding, unlike a signal's default action, shuts a cluster down and frees a run's lock."""
    for each in _STOPS:  # so that a second signal cannot cut that short
        signal.signal(each, signal.SIG_IGN)
    _fail(f"stopped by {signal.Signals(number).name}.", 128 + number)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit: 0 done, 1 failed, 2 bad input or usage, 3 a gate missed."""
    previous = {each: signal.getsignal(each) for each in _STOPS}
    for each, handler in previous.items():
        if handler != signal.SIG_IGN:  # as SIGHUP is under nohup
            signal.signal(each, _stop)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name the terminal cannot show is no reason to fail
            stream.reconfigure(errors="backslashreplace")
    # Importing and plotting make millions of objects, which the collector would scan over and over.
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        with messages_on_stderr():
            app(arguments, prog_name="distsig")
    except InputError as error:
        _fail(error, 2)
    except (DistsigError, OSError) as error:
        _fail(error, 1)
    except MemoryError:
        _fail("out of memory. Use fewer steps or assets, or smaller blocks.", 1)
    except Exception:
        sys.excepthook = _show_crash
        raise
    finally:
        gc.set_threshold(*thresholds)
        for each, handler in previous.items():
            signal.signal(each, handler)
