"""What a process measures of its own work. Unlike the frame counts, these start from nothing at each start."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, disable_created_metrics

disable_created_metrics()

METERS = CollectorRegistry()

LAG = Gauge("groundwatch_lag_messages", "Messages that wait for a stage of this process.", ["stage"], registry=METERS)
LATENCY = Histogram(
    "groundwatch_latency_seconds",
    "Time from the receipt of a block of frames until its monitor has taken it.",
    buckets=(0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800),
    registry=METERS,
)
TRAINER_FAILURES = Counter(
    "groundwatch_trainer_failures", "Times that the trainer ended, hung or could not start.", registry=METERS
)
YAMCS_CONNECTED = Gauge(
    "groundwatch_yamcs_connected", "1 while the Yamcs of --yamcs is followed.", ["url"], registry=METERS
)
YAMCS_BEHIND = Gauge(
    "groundwatch_yamcs_behind_seconds",
    "How long a packet that Yamcs has received has failed to arrive.",
    ["url"],
    registry=METERS,
)
YAMCS_UNFETCHED = Gauge(
    "groundwatch_yamcs_unfetched_packets",
    "Packets of outages and dumps that Yamcs has archived, and fails to replay.",
    ["url"],
    registry=METERS,
)
TOPICS_LACKING_REPLICAS = Gauge(
    "groundwatch_topics_lacking_replicas", "Topics with fewer replicas than they should have.", registry=METERS
)
