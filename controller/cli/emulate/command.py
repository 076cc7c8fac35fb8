"""Runs a scenario, and writes what was asked for."""

import contextlib
import logging
from dataclasses import dataclass, replace
from pathlib import Path

from controller.cli.emulate import expectations
from controller.cli.emulate.baselines import run_baselines
from controller.cli.emulate.course import Course
from controller.cli.emulate.daemon_settings import write_daemon_settings
from controller.cli.emulate.gateway import EngineGateway, LoggingGateway
from controller.cli.emulate.plot import plot_convergence
from controller.cli.emulate.report import build_report, report_table
from controller.cli.output import print_json, progress, remarks, results, start_logging, writing
from controller.cli.plots import check_plot_path
from controller.cli.scenario.load import load_scenario
from controller.cli.scenario.model import Scenario
from controller.cli.scenario.overload import overloads
from controller.daemon.logs import NoticeLog
from controller.errors import UserError
from emulator.deployment import Deployment
from emulator.live import LiveGateway
from emulator.specs import Gateway

_PROGRESS_STEPS = 200


@dataclass(frozen=True)
class Options:
    seed: int | None = None
    seconds: float | None = None
    as_json: bool = False
    baselines: bool = True
    plot: Path | None = None
    log: Path | None = None
    junit: Path | None = None
    write_settings: Path | None = None
    mqtt: str | None = None
    pty: bool = False
    pty_link: Path | None = None
    speed: float | None = None

    @property
    def is_live(self) -> bool:
        return bool(self.mqtt or self.pty or self.pty_link)


def emulate(path: Path, options: Options) -> bool:
    """Whether the expectations were met."""
    scenario = load_scenario(path, options.seed, options.seconds)
    _check(scenario, options)
    if options.write_settings:
        write_daemon_settings(options.write_settings, scenario, options.mqtt, options.pty_link)
        return True
    start_logging(logging.WARNING)
    for warning in overloads(scenario):
        remarks().print(warning)
    scenario, course = _run(scenario, options)
    with progress("finding the best fixed values") as advance:
        report = build_report(scenario, course, run_baselines(scenario, advance) if options.baselines else ())
    checks = expectations.check(scenario, report)
    passed = all(check.passed for check in checks)
    if options.as_json:
        checked = [check._asdict() | {"passed": check.passed} for check in checks]
        print_json(report | {"expectations": checked, "passed": passed})
    else:
        results().print(report_table(report))
    for check in checks:
        if not (options.as_json and check.passed):
            (results() if check.passed else remarks()).print(
                f"{'met   ' if check.passed else 'FAILED'} {check}"
            )
    if options.junit:
        with writing(options.junit) as file:
            file.write(expectations.junit(scenario, checks))
    if options.plot:
        plot_convergence(options.plot, course, report)
    return passed


def _check(scenario: Scenario, options: Options) -> None:
    check_plot_path(options.plot)
    if options.mqtt and (options.pty or options.pty_link):
        raise UserError("give either --mqtt or --pty")
    if options.speed is not None and not (options.is_live and options.speed > 0):
        raise UserError("--speed must be above 0, and goes with --mqtt or --pty")
    if not options.baselines and expectations.needs_baselines(scenario):
        raise UserError("[expect] compares with the baselines, so leave out --no-baselines")


def _run(scenario: Scenario, options: Options) -> tuple[Scenario, Course]:
    """The scenario comes back shorter if a live run was stopped early."""
    live = LiveGateway()
    gateway: Gateway = live if options.is_live else EngineGateway(scenario, NoticeLog())
    with contextlib.ExitStack() as files:
        if options.log:
            gateway = LoggingGateway(gateway, scenario, files.enter_context(writing(options.log)))
        deployment = Deployment(scenario.nodes, gateway, scenario.seed)
        course = Course(scenario, deployment, keep_samples=options.plot is not None)
        if options.is_live:
            from controller.cli.emulate.live import run_live

            run_live(
                deployment,
                live,
                scenario.site,
                options.mqtt,
                options.pty_link,
                options.speed or 1,
                scenario.seconds,
            )
        else:
            _run_virtual(deployment, scenario.seconds)
    reached = deployment.timeline.now
    return replace(scenario, seconds=reached, warmup=scenario.warmup * (scenario.warmup <= reached)), course


def _run_virtual(deployment: Deployment, seconds: float) -> None:
    with progress("emulating") as advance:
        for step in range(1, _PROGRESS_STEPS + 1):
            deployment.run_until(seconds * (step / _PROGRESS_STEPS))
            advance(1 / _PROGRESS_STEPS)
    deployment.flush()
