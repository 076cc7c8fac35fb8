"""The `motetune` command. Each job is imported when it is asked for, so that `--help` is instant."""

import logging
import os
import signal
import sys
import threading
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import motetune
from controller.daemon.platforms import need_posix
from controller.errors import InputError
from motetune.cli import trace_commands
from motetune.cli.flags import AsJson, Config, Plot, keywords
from motetune.cli.lean_imports import forgo_linear_algebra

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
    from motetune.cli.output import use_terminal

    use_terminal()


@app.command()
def demo(
    seconds: Annotated[float, typer.Option(min=1, max=86_400, help="How long to run.")] = 15,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the emulated nodes.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Watch a dozen emulated nodes being tuned. Needs no settings and no broker."""
    need_posix("`motetune demo`")
    from motetune.cli.demo_text import show_demo

    show_demo(seconds, seed, as_json)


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
    need_posix("`motetune run`")
    # Until the daemon listens for it. The settings are yet to be read, so no reload is lost.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    forgo_linear_algebra()
    from controller.daemon.process import run_daemon
    from motetune.cli.output import use_terminal

    use_terminal(logging.DEBUG if verbose else logging.INFO, stamped=True)
    run_daemon(config, embedded_broker, record)


@app.command()
def status(
    config: Config = None,
    url: Annotated[str | None, typer.Option(help="The daemon's HTTP address, if not the settings'.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the nodes of the running daemon."""
    from controller.daemon.web.client import fetch_site
    from motetune.cli.node_table import site_text
    from motetune.cli.output import show

    show(fetch_site(config, url), as_json, site_text)


@app.command()
def check(config: Config = None) -> None:
    """Check the settings, and try the state folder, the broker and each port. Exits 1 if one fails."""
    need_posix("`motetune check`")
    from controller.daemon.preflight import trials_of
    from motetune.cli.output import show_trial

    passed = [show_trial(*trial) for trial in trials_of(config)]
    raise typer.Exit(0 if all(passed) else 1)


@app.command()
def forget(
    nodes: Annotated[list[str], typer.Argument(metavar="NODE...", help="Their ids.")], config: Config = None
) -> None:
    """Remove a node's state and its retained message. The daemon may be running."""
    need_posix("`motetune forget`")
    from controller.daemon.forget import forget_nodes

    print("\n".join(forget_nodes(config, nodes)))


@app.command()
def backup(
    target: Annotated[Path, typer.Argument(help="A file, or a folder to put it in.")], config: Config = None
) -> None:
    """Copy the state whole, whether the daemon runs or not."""
    from controller.daemon.storage.backup import back_up

    print(back_up(config, target))


@app.command()
def replay(
    log: Annotated[
        Path,
        typer.Argument(help="What `mosquitto_sub -v` printed, or a serial capture; - for standard input."),
    ],
    config: Config = None,
    site: Annotated[str | None, typer.Option(help="Which site, if the log holds several.")] = None,
    prefix: Annotated[str | None, typer.Option(help="Which topic prefix, if it holds several.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a recorded log through the engine, and show what it would have done."""
    forgo_linear_algebra()
    from motetune.cli.node_table import as_recorded, nodes_text, refusals
    from motetune.cli.output import remarks, show

    replayed = motetune.replay(log, config=config, site=site, prefix=prefix).as_dict()
    show(replayed, as_json, lambda _: nodes_text(list(map(as_recorded, replayed["nodes"]))))
    if text := refusals(replayed):
        remarks().print(text)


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
    prefix: Annotated[str | None, typer.Option(help="With --mqtt: the daemon's mqtt.prefix.")] = None,
    client_id: Annotated[str | None, typer.Option(help="With --mqtt: the emulator's own id.")] = None,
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
    if emulation := motetune.emulate(**keywords(locals())):
        from motetune.cli.emulation_text import show_emulation

        show_emulation(emulation.as_dict(), as_json)
        raise typer.Exit(0 if emulation.passed else 1)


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
        raise InputError("--goal goes with --optimise")
    from motetune.cli.field_text import show_field
    from motetune.studies.field.plot import plot_field
    from motetune.studies.field.run import solve_plan
    from motetune.studies.output_files import check_plot_path

    check_plot_path(plot)
    solved, findings = solve_plan(plan, optimise, goal or _Goal.queue, monte_carlo, seed)
    show_field(solved, findings.report, as_json)
    if plot:
        plot_field(plot, solved, findings)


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
    from motetune.cli.papers_table import show_papers
    from motetune.studies.reproduce import run

    raise typer.Exit(0 if show_papers(run.reproduce(papers or [], plots, seed), as_json) else 1)


def main() -> None:
    # θ must not end the program on a terminal that cannot show it.
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except InputError as error:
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
