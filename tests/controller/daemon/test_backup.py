"""Backups and restores, counters across a crash, and reloads of a large site."""

import asyncio
import itertools
import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from msgspec.structs import replace

from benchmarks.programs import PATIENCE, wait_for
from controller.daemon.dispatcher import Dispatcher
from controller.daemon.housekeeping import save_wait
from controller.daemon.storage.backup import back_up
from controller.daemon.storage.counter_marks import CounterMarks
from controller.daemon.storage.state_file import inspect, log_of
from controller.daemon.storage.state_writer import StateWriter
from controller.daemon.storage.store import Changes, Store, stored_records
from controller.engine.encodings import Form
from controller.engine.node_record import NodeRecord, Route
from controller.errors import InputError
from controller.settings.site import Limits, settings_from
from firmware_sim.topics import EVENTS, Topic
from firmware_sim.wire import Params, encode
from tests.controller.daemon.test_daemon import samples
from tests.controller.daemon.test_state import FIXTURES, REPORTS, send, without_times
from tests.programs import motetune


@pytest.mark.slow
def test_a_backup_of_a_running_daemon_is_restored_as_the_manual_says(mosquitto, start_daemon, tmp_path):
    daemon = start_daemon(mosquitto.settings)
    state, backup = daemon.config.parent / "state" / "lab.sqlite3", tmp_path / "backup"
    before = send(daemon, mosquitto, REPORTS[:300])
    assert motetune("backup", "--config", daemon.config, backup).stdout == f"Copied 1 node to {backup}.\n"
    send(daemon, mosquitto, REPORTS[:5], "later")
    daemon.kill()
    shutil.copy(backup, state)
    daemon.restart()
    assert [without_times(node) for node in daemon.site()["nodes"]] == [without_times(before)]
    send(daemon, mosquitto, [replace(REPORTS[900], params=Params(50, 20.0, 3))])
    daemon.wait_for(
        lambda: json.loads(mosquitto.first_message("motetune/lab/node/node/params"))["version"] > 50
    )


def test_a_plain_copy_of_a_running_daemons_file_holds_its_nodes(mosquitto, start_daemon, tmp_path):
    daemon = start_daemon(mosquitto.settings + "[defaults]\npin = { w = 1 }")
    state = daemon.config.parent / "state" / "lab.sqlite3"
    send(daemon, mosquitto, REPORTS[:1])
    mosquitto.first_message("motetune/lab/node/node/params")
    daemon.wait_for(lambda: not log_of(state).stat().st_size)
    assert stored_records(shutil.copy(state, tmp_path / "copy"))["node"].wanted.w == 1


async def test_a_run_of_pushes_shares_its_checkpoints_and_ends_with_one(tmp_path):
    state = tmp_path / "lab.sqlite3"
    record = NodeRecord("a", Route("mqtt", Form()), Params(0, 1.0, 1), Params(0, 0.0, 1), True, "why")
    with closing(Store(state)) as store, closing(StateWriter(store, print)) as writer:
        running, logged = asyncio.create_task(writer.run()), []
        for version in range(1, 1000):
            writer.keep(replace(record, wanted=Params(version, 1.0, 1)), True, is_urgent=False)
            assert await writer.write()
            logged.append(bool(log_of(state).stat().st_size))
            if logged[-1]:
                break
        assert logged[:5] == [False] * 5
        assert logged[-1]
        await asyncio.to_thread(wait_for, lambda: not log_of(state).stat().st_size)
        running.cancel()
        assert stored_records(shutil.copy(state, tmp_path / "copy"))[record.node].wanted.version == version


@pytest.fixture
def config(tmp_path):
    (tmp_path / "state").mkdir()
    shutil.copy(FIXTURES[-1] / "lab.sqlite3", tmp_path / "state")
    (tmp_path / "motetune.toml").touch()
    return tmp_path / "motetune.toml"


def test_the_log_of_a_crash_does_not_spoil_a_restore(config, tmp_path):
    state = tmp_path / "state" / "lab.sqlite3"
    nodes = stored_records(state)
    back_up(config, tmp_path)
    with closing(Store(state)) as store:
        store.write(Changes(forgotten=set(nodes)))
        log = log_of(state).read_bytes()
    shutil.copy(tmp_path / "lab.sqlite3", state)
    log_of(state).write_bytes(log)
    assert inspect(state) == len(nodes) > 0
    with closing(Store(state)) as store:
        assert {stored.record.node: stored.record for stored in store.read()} == nodes


def test_a_file_that_was_read_only_leaves_no_side_file_that_still_is(config, tmp_path):
    state = tmp_path / "state" / "lab.sqlite3"
    Store(state).close()
    state.chmod(0o444)
    inspect(state)
    state.chmod(0o644)
    index = state.with_name(f"{state.name}-shm")
    assert not index.stat().st_mode & 0o200
    with closing(Store(state)):
        assert index.stat().st_mode & log_of(state).stat().st_mode & 0o200


def test_a_reader_holds_up_no_write_and_its_checkpoint_is_made_later(config, tmp_path):
    state = tmp_path / "state" / "lab.sqlite3"
    with closing(Store(state)) as store:
        with closing(sqlite3.connect(state)) as reader:
            reader.execute("BEGIN")
            store.write(Changes(forgotten={row[0] for row in reader.execute("SELECT id FROM nodes")}))
            assert not store.checkpoint()
        assert store.checkpoint()


def test_a_backup_replaces_only_a_backup(config, tmp_path):
    (tmp_path / "notes").write_text("mine")
    mistakes = {"notes": "left alone", "state": "daemon's own", "gone/backup": "cannot write.*No such file"}
    for target, words in mistakes.items():
        with pytest.raises(InputError, match=words):
            back_up(config, tmp_path / target)
    assert back_up(config, tmp_path / "backup") == back_up(config, tmp_path / "backup")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["backup", "motetune.toml", "notes", "state"]
    assert (tmp_path / "notes").read_text() == "mine"
    shutil.rmtree(tmp_path / "state")
    with pytest.raises(InputError, match="no state file"):
        back_up(config, tmp_path / "backup")


@pytest.mark.slow
def test_after_a_crash_the_daemon_saves_early(mosquitto, start_daemon):
    assert [save_wait(Limits(save_seconds=160), age) for age in (0, 100, 1000)] == [10, 25, 160]
    daemon = start_daemon(mosquitto.settings + f"[limits]\nsave_seconds = {PATIENCE + 10}")
    daemon.kill()
    daemon.restart()
    send(daemon, mosquitto, REPORTS[:5])
    with closing(sqlite3.connect(daemon.config.parent / "state" / "lab.sqlite3")) as database:
        daemon.wait_for(lambda: database.execute("SELECT id FROM learned").fetchall())


def increase(values):
    """As Prometheus has it: a fall is a restart from zero."""
    return sum(new - old if new >= old else new for old, new in itertools.pairwise(values))


@pytest.mark.slow
def test_counters_rise_by_what_came_through_a_crash_a_forgetting_and_a_restart(mosquitto, start_daemon):
    daemon, scrapes, sent = start_daemon(mosquitto.settings), [], [*REPORTS[600:700], *REPORTS[700:720]]
    for node in ("node", "gone"):
        send(daemon, mosquitto, REPORTS[:600], node)
    motetune("backup", "--config", daemon.config, daemon.config.parent)
    scrapes.append(samples(daemon))
    send(daemon, mosquitto, sent[:100])
    scrapes.append(samples(daemon))
    daemon.kill()
    daemon.restart()
    send(daemon, mosquitto, sent[100:])
    motetune("forget", "gone", "--config", daemon.config)
    scrapes.append(samples(daemon))
    daemon.stop()
    daemon.restart()
    scrapes.append(samples(daemon))
    came = sum(event.e == "arrival" for report in sent for event in report.events)
    for series in (("motetune_arrivals_total",), ("motetune_node_arrivals_total", "node")):
        assert increase([scrape[series] for scrape in scrapes]) == came
    radio = [scrape["motetune_unbatched_radio_time_seconds_total",] for scrape in scrapes]
    assert radio == sorted(radio)


def test_counters_never_fall_but_start_from_zero_with_a_new_state(tmp_path):
    def shown(counts, is_new=False):
        marks = CounterMarks(tmp_path / "lab.sqlite3", is_new)
        values = [marks.steady({"a": {"x": count}})["a"]["x"] for count in counts]
        marks.write()
        return values

    assert shown([10, 20]) + shown([15, 16, 0, 3]) == [10, 20, 20, 21, 21, 24]
    fractions = shown([(0.1 * step) % 0.7 for step in range(200)], is_new=True)
    assert (fractions[0], fractions) == (0, sorted(fractions))
    (tmp_path / "lab.counters").write_text("{damaged")
    assert shown([5]) == [5]


async def test_reports_are_served_amid_a_reload_and_meet_the_new_settings(tmp_path):
    with closing(Store(tmp_path / "lab.sqlite3")) as store:
        dispatcher = Dispatcher(settings_from({}, tmp_path), store, None)
        intake = dispatcher.intake
        for node in range(50):
            intake.take_message(Topic("lab", str(node), EVENTS), encode(REPORTS[0]))
        dispatcher.change_settings(settings_from({"defaults": {"pin": {"w": 2}}}, tmp_path))
        renewing = asyncio.create_task(dispatcher.renew_nodes())
        await asyncio.sleep(0)
        assert {"48", "49"} <= intake.engine.outdated.keys() != intake.records.keys()
        # Even a duplicate, which is refused, must not lose the push.
        (answer,) = intake.take_message(Topic("lab", "49", EVENTS), encode(REPORTS[0]))
        assert json.loads(answer.payload)["w"] == 2
        intake.forget("48")
        await renewing
        assert [(record.wanted.version, record.wanted.w) for record in intake.records.values()] == [
            (1, 2)
        ] * 49
        dispatcher.writer.close()
