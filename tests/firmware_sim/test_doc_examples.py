"""The firmware in the manual: all of it compiles as C++, and the guide's examples end up tuned."""

import builtins
import queue
import random
import re
import subprocess
import tomllib
from types import SimpleNamespace as Fake

import pytest
from paho.mqtt import client as paho

import motetune
from firmware_sim import compact
from firmware_sim.wire import Params
from ports.micropython import motetune_node
from tests.firmware_sim.c_library import LIBRARY
from tests.programs import PATIENCE, ROOT, need

GUIDE = ROOT / "docs" / "sketch.md"
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror"]
NODE = "motetune/lab/node/shed/"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


SETTINGS = tomllib.loads(blocks(GUIDE, "toml")[0])["defaults"]


@pytest.mark.parametrize(("language", "standard"), [("c", "c99"), ("c++", "c++11"), ("c++", "c++20")])
def test_the_headers_and_the_c_examples_compile(language, standard):
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    assert [page for page in pages if blocks(page, r"(?:cpp|c\+\+)")] == [GUIDE]
    examples = ["\n".join(found) for page in pages if (found := blocks(page, "c"))]
    assert examples
    for source in [*examples, '#include "motetune.h"', '#include "easy/motetune_easy.h"']:
        command = [need("g++"), "-x", language, f"-std={standard}", *STRICT, f"-I{LIBRARY}", "-fsyntax-only"]
        subprocess.run([*command, "-"], input=source, text=True, check=True)


def run_sketch(directory, source):
    """Gives the messages that came out, the seconds of Wi-Fi, and the daemon's nodes."""
    library, board = directory / "Motetune" / "src", ROOT / "tests" / "firmware_sim" / "c" / "esp32"
    (directory / "sketch.cpp").write_text(source)
    command = [need("g++"), "-std=c++11", *STRICT, f"-I{library}", f"-I{board}", "-o", directory / "sketch"]
    subprocess.run(
        [*command, directory / "sketch.cpp", board / "board.cpp", *directory.glob("*.o")], check=True
    )
    tuner, retained, messages = motetune.Tuner(**SETTINGS), "", []
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([directory / "sketch"], **options) as sketch:
        for topic, payload in (line.rstrip().split(" ", 1) for line in sketch.stdout):
            if topic == NODE + "params":
                print(retained, file=sketch.stdin, flush=True)
            elif topic == NODE + "events" and (push := tuner.feed("shed", payload)):
                retained = compact.encode_push("shed", 1000, Params(**push)).decode()
            elif topic == "shed/light":
                messages.append(int(payload))
    assert topic == "on"
    return messages, int(payload), tuner.nodes()


@pytest.mark.slow
def test_the_guides_sketches_are_tuned_and_save_what_is_shown(tmp_path):
    subprocess.run(["make", "-s", "-C", ROOT / "ports" / "arduino", f"BUILD={tmp_path}"], check=True)
    subprocess.run([need("gcc"), "-c", *tmp_path.glob("Motetune/src/utility/*.c")], cwd=tmp_path, check=True)
    before, link, *endings = blocks(GUIDE, "cpp")
    _, on_before, _ = run_sketch(tmp_path, before)
    assert len(endings) == 2
    for ending in endings:
        messages, on, (node,) = run_sketch(tmp_path, link + ending)
        assert messages == list(range(len(messages)))
        assert len(messages) > 385
        assert not node.problems
        assert on < 0.3 * on_before
        # What is shown counts the reports and the listening in both.
        assert node.saved.radio_time / node.saved.radio_time_unbatched == pytest.approx(
            1 - on / on_before, abs=0.04
        )


class AsleepError(Exception):
    pass


class Esp32:
    """What the guide's main.py uses of a board, in virtual time, and of umqtt, on a real broker."""

    def __init__(self, port):
        self.port, self.pick = port, random.Random(1)
        self.now = self.booted_at = self.joins_at = self.readings = 0
        self.saved = b""

    def sleep_ms(self, ms):
        self.now += ms

    def deepsleep(self, ms):
        self.booted_at = self.now = self.now + ms
        raise AsleepError

    def memory(self, saved=None):
        self.saved = saved or self.saved
        return self.saved

    def read_u16(self):
        self.readings += 1
        return self.readings

    def join(self, *_):
        self.joins_at = self.now + self.pick.uniform(2000, 3000)

    def set_callback(self, callback):
        self.callback = callback

    def connect(self):
        self.client, self.come = paho.Client(paho.CallbackAPIVersion.VERSION2), queue.SimpleQueue()
        self.client.on_message = lambda _client, _data, message: self.come.put(message)
        self.client.connect("127.0.0.1", self.port)
        self.client.loop_start()

    def subscribe(self, topic):
        self.client.subscribe(topic)

    def publish(self, topic, data, qos):
        self.client.publish(topic, data, qos).wait_for_publish(PATIENCE)
        self.now += 20

    def check_msg(self):
        self.now += 10
        if not self.come.empty():
            self.callback(None, self.come.get().payload)

    def disconnect(self):
        self.client.disconnect()
        self.client.loop_stop()

    def wake(self, code):
        wlan = Fake(active=bool, connect=self.join, isconnected=lambda: self.now >= self.joins_at)
        modules = {
            "time": self,
            "machine": Fake(RTC=lambda: self, ADC=lambda _: self, Pin=int, deepsleep=self.deepsleep),
            "network": Fake(WLAN=lambda _: wlan, STA_IF=0),
            "umqtt.simple": Fake(MQTTClient=lambda *_: self),
            "motetune_node": motetune_node,
        }
        names = {"__builtins__": {**vars(builtins), "__import__": lambda name, *_: modules[name]}}
        with pytest.raises(AsleepError):
            exec(code, names)
        assert names["node"].error is None


@pytest.mark.slow
def test_the_guides_main_py_is_tuned_by_the_retained_push(mosquitto, start_daemon, monkeypatch):
    settings = "\n".join(f"{key} = {value!r}" for key, value in SETTINGS.items())
    daemon, board = start_daemon(f"{mosquitto.settings}[defaults]\n{settings}"), Esp32(mosquitto.port)
    monkeypatch.setattr(motetune_node, "time", Fake(ticks_ms=lambda: board.now - board.booted_at))
    (code,) = blocks(GUIDE, "python")
    while board.readings < 400:
        board.wake(code)
        daemon.wait_for(lambda: daemon.node("shed").get("arrivals", 0) > board.readings - 30)
    node = daemon.node("shed")
    assert not node["problems"]
    assert (node["reports_missing"], node["radio"]["source"]) == (0, "measured")
    # Ten readings fit in 600 s. They share a join of 2.5 s and 0.1 s of listening, and take 0.02 s each.
    assert node["radio_time"] == pytest.approx(2.6 / 10 + 0.02, rel=0.2)
