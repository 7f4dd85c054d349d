import numpy as np

from groundwatch.config.root import Config
from groundwatch.store.history.archive import Archive
from groundwatch.store.history.memory import MemoryHistory
from groundwatch.store.history.retention import tidy
from groundwatch.training.summaries import update_summaries
from groundwatch_models.trends.days import MINUTES
from tests.telemetry import let_days_pass, orbit


def test_dumps_merge_into_the_history_in_memory_as_if_they_had_come_in_order():
    whole, rule = orbit(12_000), Config().rule
    memory = MemoryHistory(rule)
    for first in range(600, 12_000, 600):
        memory.append(whole[first : first + 60])
        memory.merge(whole[first - 600 : first + 30])
    for step, (expected, _) in MemoryHistory(rule, [whole[:11_460]]).select().selections.items():
        found = memory.select().selections[step].block
        np.testing.assert_array_equal(found.times, expected.times)
        np.testing.assert_array_equal(found.values, expected.values)


def test_summaries_outlive_the_retention_and_take_in_a_late_dump(tmp_path):
    whole, archive, config = orbit(20 * 144, step_seconds=600), Archive(tmp_path, "SAT"), Config()

    def minutes():
        days = archive.days()
        return days.figures[:, days.channels.index("heat"), MINUTES].sum()

    archive.append(whole[np.r_[:200, 300 : len(whole)]])
    update_summaries(archive, config, {})
    before = minutes()
    archive.append(whole[200:300], is_stored=True)
    assert archive.latest() == whole.times[-1]
    update_summaries(archive, config, {})
    assert minutes() == before + 100
    let_days_pass(tmp_path, 4)
    tidy(archive, 3, 0)
    archive.append(whole[200:210], is_stored=True)
    update_summaries(archive, config, {})
    assert minutes() == before + 100 and archive.count_after(0) < 5 * 144
    drifts = {drift.channel: drift for drift in archive.daily.drifts()}
    assert drifts["uptime"].change_a_day > 86_000 and drifts["noise"].significance < 3
