import signal
import subprocess
import sys
import time

import pytest


@pytest.mark.spark
def test_sigterm_within_a_spark_job_keeps_the_work_and_prints_no_stack(data, tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")
    arguments = [data / "lubm/lubm-1.nt.gz", "-o", "out", "--master", "local[1]", "--work-dir", "work"]
    command = [sys.executable, "-m", "sorites.jobs", "infer", *arguments]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert "reason\n" in process.stderr
        # The driver spends nearly all of this phase waiting for the JVM.
        time.sleep(0.3)
        process.send_signal(signal.SIGTERM)
        rest = process.stderr.read()
    assert (process.returncode, "Add --resume" in rest, "Traceback" in rest) == (143, True, False), rest
    assert list(tmp_path.glob("work/*/journal-*.json"))
    assert not list(tmp_path.glob("work/*/writer-*"))
