"""The `motetune` command. Each job is imported when it is asked for, so that `--help` is instant."""

import os
import sys
import threading
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import trace_commands
from controller.cli.flags import AsJson, Config, Plot
from controller.cli.footprint import forgo_linear_algebra
from controller.errors import UserError

app = typer.Typer(
    help="Tunes the batching time W and the buffer threshold θ of sensor nodes while they run.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"motetune {version('motetune')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    seconds: Annotated[float, typer.Option(min=1, max=86_400, help="How long to run.")] = 15,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the emulated nodes.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Watch a dozen emulated nodes being tuned. Needs no settings and no broker."""
    from controller.cli.demo import run_demo

    run_demo(seconds, seed, as_json)


@app.command()
def run(
    config: Config = None,
    embedded_broker: Annotated[
        bool, typer.Option("--embedded-broker", help="Start a broker on loopback, at the MQTT URL's port.")
    ] = False,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a log for `replay`.")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log more.")] = False,
) -> None:
    """Run the daemon. With no settings file it uses the broker on 127.0.0.1:1883."""
    forgo_linear_algebra()
    from controller.cli.run import run_daemon

    run_daemon(config, embedded_broker, record, verbose)


@app.command()
def status(
    config: Config = None,
    url: Annotated[str | None, typer.Option(help="The daemon's HTTP address, if not the settings'.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the nodes of the running daemon."""
    from controller.cli.status import show_status

    show_status(config, url, as_json)


@app.command()
def check(config: Config = None) -> None:
    """Check the settings, and try the state folder, the broker and each port. Exits 1 if one fails."""
    from controller.cli import check

    raise typer.Exit(0 if check.check(config) else 1)


@app.command()
def replay(
    log: Annotated[
        Path,
        typer.Argument(help="What `mosquitto_sub -v` printed, or a serial capture; - for standard input."),
    ],
    config: Config = None,
    site: Annotated[str | None, typer.Option(help="Which site, if the log holds several.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a recorded log through the engine, and show what it would have done."""
    forgo_linear_algebra()
    from controller.cli.replay import replay_log

    replay_log(log, config, site, as_json)


@app.command()
def emulate(
    scenario: Annotated[Path, typer.Argument(help="A scenario file.")],
    seed: Annotated[int | None, typer.Option(min=0, help="In place of the scenario's.")] = None,
    seconds: Annotated[float | None, typer.Option(help="In place of the scenario's.")] = None,
    baselines: Annotated[
        bool, typer.Option(help="Compare with no batching and the best fixed values.")
    ] = True,
    plot: Plot = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the reports, for `replay`.")] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the expectations' results.")
    ] = None,
    write_settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Only write the settings that a daemon needs for it.")
    ] = None,
    mqtt: Annotated[str | None, typer.Option(metavar="URL", help="Run live, through this broker.")] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Run live, behind a pseudo-terminal.")] = False,
    pty_link: Annotated[
        Path | None, typer.Option(metavar="PATH", help="--pty, with a link to it here.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="When live: times real time, or inf. Default 1.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a deployment from a scenario file, in virtual time or live. Exits 1 if an expectation fails."""
    from controller.cli.emulate import command

    options = command.Options(
        seed, seconds, as_json, baselines, plot, log, junit, write_settings, mqtt, pty, pty_link, speed
    )
    raise typer.Exit(0 if command.emulate(scenario, options) else 1)


app.command()(trace_commands.advise)
app.command()(trace_commands.link)


class _Subject(StrEnum):
    sinks = "sinks"
    drift = "drift"


class _Goal(StrEnum):
    queue = "queue"
    evenness = "evenness"
    throughput = "throughput"


@app.command()
def field(
    plan: Annotated[Path, typer.Argument(help="A plan file.")],
    optimise: Annotated[
        _Subject | None, typer.Option("--optimise", "--optimize", help="Find the best.")
    ] = None,
    goal: Annotated[_Goal | None, typer.Option(help="What --optimise aims at. Default: queue.")] = None,
    monte_carlo: Annotated[bool, typer.Option("--monte-carlo", help="Also run the network itself.")] = False,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Plan a network too large to emulate: where queues build, and how much load it carries."""
    if goal and not optimise:
        raise UserError("--goal goes with --optimise")
    from controller.cli.field.command import run_field

    run_field(plan, optimise, goal or _Goal.queue, monte_carlo, seed, plot, as_json)


@app.command()
def reproduce(
    papers: Annotated[
        list[str] | None, typer.Argument(help="batching, buffer, links, polling, continuum; or all.")
    ] = None,
    plots: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Draw a figure for each paper.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=10**9)] = 1,
    as_json: AsJson = False,
) -> None:
    """Recompute the results of the papers behind motetune. Exits 1 if one is off."""
    from controller.cli.reproduce import command

    raise typer.Exit(0 if command.reproduce(papers or [], plots, seed, as_json) else 1)


def main() -> None:
    # θ must not end the program on a terminal that cannot show it.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except UserError as error:
        print(f"motetune: {error}", file=sys.stderr)
        _exit(2)
    except SystemExit as leaving:
        _exit(leaving.code if isinstance(leaving.code, int) else 0)


def _exit(code: int) -> None:
    if any(thread.name == "compiler" for thread in threading.enumerate()):
        # Tearing the interpreter down under a running compiler can crash it.
        sys.stdout.flush()
        os._exit(code)
    sys.exit(code)
