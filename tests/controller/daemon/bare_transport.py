"""A transport with no engine behind it, in a thread, so that tests of brokers and ports are quick."""

import asyncio
import contextlib
import threading

from controller.daemon.tasks import end_tasks


class Sink:
    """It keeps what comes, and takes every line for a report."""

    def __init__(self):
        self.ready, self.messages, self.lines, self.repeats = asyncio.Event(), [], [], 0
        self.ready.set()

    def receive(self, message):
        self.messages.append(message)

    def take_line(self, transport, line, addressed, prefix):
        self.lines.append(line)
        return True

    def push_again(self, transport):
        self.repeats += 1


@contextlib.contextmanager
def running(transport):
    """Gives a function that sends a push."""
    loop = asyncio.new_event_loop()
    task, thread = loop.create_task(transport.run()), threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield lambda node, payload, is_awaited=True: loop.call_soon_threadsafe(
            transport.send, node, payload, is_awaited
        )
        assert not task.done(), task.exception()
    finally:
        asyncio.run_coroutine_threadsafe(end_tasks([task]), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
