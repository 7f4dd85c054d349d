"""python -m benchmarks.speed.faust_peer BROKER TOPIC MESSAGES FOLDER: a Faust agent that only decodes JSON.

Prints the messages a second, from its first message to its last.
"""

import asyncio
import os
import sys
import time
from typing import Any

import faust


async def main(broker: str, topic: str, messages: int, folder: str) -> None:
    app = faust.App("peer", broker=f"kafka://{broker}", web_enabled=False, datadir=folder)
    rate = asyncio.get_running_loop().create_future()

    @app.agent(app.topic(topic, value_serializer="json"))
    async def decode(stream: Any) -> None:
        count = 0
        async for _frame in stream:
            if not count:
                started = time.perf_counter()
            elif count == messages:
                rate.set_result(messages / (time.perf_counter() - started))
            count += 1

    await app.start()
    print(await rate, flush=True)
    os._exit(0)  # Faust would first work through all that it has fetched.


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4]))
