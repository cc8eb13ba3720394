import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

import lossopt
from lossopt import read, sweep


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, and two worker processes that nothing restarts."""
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **local) as scheduler, Client(scheduler) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen([*command, f"--local-directory={tmp_path}"]) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_gives_the_full_table(cluster):
    address, workers = cluster
    net, grid = read("two-routes"), {"loads": [0.5, 1], "methods": "gibbs", "seeds": range(150)}
    expected = sweep(net, **grid, workers=1)

    def end_one_midway(task, done):
        if task == "Sweeping" and done > 0.1:
            workers[0].kill()

    with lossopt.progress(end_one_midway):
        assert sweep(net, **grid, scheduler=address).equals(expected)
    assert workers[0].wait() != 0
    assert workers[1].poll() is None

    local = lossopt.simulate(net, calls=1e4).loss
    assert lossopt.simulate(net, calls=1e4, scheduler=address).loss.tolist() == local.tolist()
    plans = [lossopt.plan(net, scenarios=[1.5], scheduler=each) for each in (None, address)]
    assert plans[0].capacity.tolist() == plans[1].capacity.tolist()
