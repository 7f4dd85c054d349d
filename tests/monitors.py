from functools import partial

from groundwatch.monitor.monitor import Monitor


def monitor_of(spacecraft, config, store):
    return Monitor(spacecraft, config, partial(store.load, spacecraft) if store else None)
