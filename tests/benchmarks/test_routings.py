import json

import pytest

from benchmarks import routings
from benchmarks.shuffles import Shuffles, read_shuffles


def test_karp_flatt_recovers_the_serial_part_of_amdahls_law():
    assert routings.scaling(100, 20 + 80 / 4, 4) == pytest.approx((2.5, 0.625, 0.2))


def test_shuffles_are_summed_and_the_heaviest_stage_gives_the_ratio(tmp_path):
    def task(stage, written, read):
        metrics = {
            "Shuffle Write Metrics": {"Shuffle Bytes Written": written},
            "Shuffle Read Metrics": {"Total Records Read": read},
        }
        event = {"Event": "SparkListenerTaskEnd", "Stage ID": stage, "Task Metrics": metrics}
        return json.dumps(event, separators=(",", ":")) + "\n"

    (tmp_path / "events").mkdir()
    (tmp_path / "events/local-1").write_text(task(0, 5, 9) + task(0, 6, 0) + task(1, 0, 30) + task(1, 1, 10))
    assert read_shuffles(tmp_path) == Shuffles(12, 1.5)
