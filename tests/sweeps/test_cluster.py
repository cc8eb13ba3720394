import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

import lossopt
from lossopt import LossoptWarning, ModelError, SolverError, read, sweep

LOCAL = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, and two worker processes that nothing restarts."""
    with LocalCluster(n_workers=0, **LOCAL) as scheduler, Client(scheduler) as client:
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
    net, grid = read("two-routes"), {"loads": [0.5, 1], "seeds": range(75)}
    grid["methods"] = ["gibbs", (lambda network, share: [share] * 2, {"share": 0.25})]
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


def test_a_cluster_serves_as_the_scheduler_and_one_with_no_workers_says_so(monkeypatch):
    monkeypatch.setattr("lossopt.support.workers.SECONDS_WITHOUT_WORKERS", 0.1)
    monkeypatch.setattr("lossopt.support.workers._SECONDS_BETWEEN_LOOKS", 0.1)
    net = read("two-routes")
    with LocalCluster(n_workers=0, processes=False, **LOCAL) as cluster:
        refused = pytest.raises(SolverError, match="has no workers; start one")
        with pytest.warns(LossoptWarning, match="no workers"), refused:
            sweep(net, scheduler=cluster.scheduler_address)
        cluster.scale(1)
        cluster.wait_for_workers(1)
        assert sweep(net, loads=[1, 2], scheduler=cluster).equals(
            sweep(net, loads=[1, 2], workers=1)
        )
    with pytest.raises(ModelError, match="address, Client or cluster"):
        sweep(net, scheduler=8786)
