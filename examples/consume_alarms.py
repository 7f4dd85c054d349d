"""Prints each alarm event once, and marks those that should page. It needs only aiokafka.

python examples/consume_alarms.py [HOST:PORT] [TOPIC]
"""

import asyncio
import json
import sys

from aiokafka import AIOKafkaConsumer


async def consume(broker: str = "127.0.0.1:9092", topic: str = "alarms") -> None:
    latest: dict[str, int] = {}
    async with AIOKafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        async for message in consumer:
            event = json.loads(message.value)
            # A restarted monitor sends its last events again, unchanged.
            if event["seq"] > latest.get(event["id"], 0):
                latest[event["id"]] = event["seq"]
                # An alarm can page more than once. Events of earlier releases do not say.
                mark = "PAGE" if event.get("rings", event["event"] == "raised") else "-"
                told = event["time"], event["id"], event["event"], event["severity"], mark, repr(event["summary"])
                print(*told, flush=True)


if __name__ == "__main__":
    asyncio.run(consume(*sys.argv[1:]))
