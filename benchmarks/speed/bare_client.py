"""The least that a program can do with a report. Prints its CPU seconds for a given number of them."""

import asyncio
import json
import sys
import time

import aiomqtt


async def _listen(port: int, reports: int) -> None:
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("motetune/+/node/+/events", qos=1)
        print("listening", flush=True)
        started = time.process_time()
        async for message in client.messages:
            json.loads(message.payload)
            if not (reports := reports - 1):
                break
        print(time.process_time() - started)


if __name__ == "__main__":
    asyncio.run(_listen(*map(int, sys.argv[1:])))
