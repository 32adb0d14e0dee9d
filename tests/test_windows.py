"""How processes and threads behave on Windows, simulated on any system."""

import _thread
import subprocess
import sys
import time

import pytest

from bayesgar.models.bayes.chains import run_together
from tests.support import ROOT

WORKER = """
import sys, time
from bayesgar.backtesting import execution
sys.platform = "win32"
execution._serve(int(sys.argv[1]), None)
time.sleep(0.2)
print("serving", flush=True)
time.sleep(600)
"""


def test_ctrl_c_stops_chains_though_it_interrupts_no_wait():
    def chain():
        for sweep in range(3000):
            time.sleep(0.01)
            if sweep == 5:
                _thread.interrupt_main()  # sets a flag, which is all that Ctrl-C does on Windows
            yield 1

    sweeps = []
    with pytest.raises(KeyboardInterrupt):
        run_together([chain()], 1, sweeps.append)
    assert len(sweeps) < 3000


@pytest.mark.slow
def test_a_worker_ends_with_its_coordinator_though_its_parent_seems_the_same():
    waiting = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    with subprocess.Popen(waiting, stdin=subprocess.PIPE) as coordinator:
        command = [sys.executable, "-c", WORKER, str(coordinator.pid)]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as worker:
            try:
                assert worker.stdout.readline().strip() == b"serving" and worker.poll() is None
                coordinator.communicate()
                assert worker.wait(60) == 1
            finally:
                worker.kill()
