"""Prints each alarm event once. It needs only aiokafka.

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
                print(event["time"], event["id"], event["event"], event["severity"], repr(event["summary"]), flush=True)


if __name__ == "__main__":
    asyncio.run(consume(*sys.argv[1:]))
