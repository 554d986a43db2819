"""Runs on a real Dask cluster: worker processes of the test's own, on the loopback interface."""

import os
import signal
import socket

import numpy as np
import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from geonetdesign.solver.kriging.system import Kriging

distributed = pytest.importorskip("distributed")

from geonetdesign.base import cluster  # noqa: E402

RNG = np.random.default_rng(0)
STATIONS, CANDIDATES, TARGETS = (RNG.uniform(0, 100, (count, 2)) for count in (30, 3000, 600))


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as local, distributed.Client(local) as connected:
        yield connected


def problem(candidates=CANDIDATES, **options):
    model = gnd.Model(partial_sill=1, range=20, nugget=0.1)
    return gnd.Problem(model, network=STATIONS, candidates=candidates, targets=TARGETS, **options)


def parcels(client):
    held = client.run(lambda dask_worker: [name for name in dask_worker.plugins if name.startswith("geonet")])
    return [name for names in held.values() for name in names]


def test_tiles_of_a_large_network_give_what_threads_do(client):
    model, given = (
        gnd.Model(partial_sill=1, range=20, nugget=0.1),
        {"targets": TARGETS[:60], "approximate": True},
    )
    remote, local = (
        gnd.Problem(model, network=CANDIDATES[:400], scheduler=each, **given).rank().candidates
        for each in (client, None)
    )
    assert remote["mean_variance"].to_numpy() == pytest.approx(local["mean_variance"].to_numpy(), rel=1e-12)


@pytest.mark.slow
def test_maps_rankings_and_designs_are_those_of_threads(client):
    few = CANDIDATES[:300]
    threads, workers = problem(few), problem(few, scheduler=client.scheduler.address)
    assert np.array_equal(workers.map().variance, threads.map().variance)
    assert workers.rank("K", "EK", "D").candidates.equals(threads.rank("K", "EK", "D").candidates)
    there, here = (each.design(add=3, method="exchange", seed=2, bound=False) for each in (workers, threads))
    assert there.sites.equals(here.sites)
    assert parcels(client) == []


def test_the_factorised_system_is_sent_once(client, monkeypatch):
    sent, send = [], cluster.ClusterExecutor._send
    monkeypatch.setattr(
        cluster.ClusterExecutor, "_send", lambda self, content: sent.append(content) or send(self, content)
    )
    problem(scheduler=client).rank("mean-variance", "max-variance")
    assert sum(isinstance(content, Kriging) for content in sent) == 1
    assert len(sent) > 3


def test_a_worker_killed_in_mid_run_changes_nothing(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(stage, done, total):
        if victims and done < total:
            os.kill(victims.pop(), signal.SIGKILL)

    ranked = problem(scheduler=client).rank(progress=kill_one).candidates
    assert not victims
    assert ranked.equals(problem().rank().candidates)


def test_an_unreachable_scheduler_gets_a_clear_error(acid, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        files = ["--network", str(acid / "stations.shp"), "--targets", str(acid / "candidates.gpkg")]
        refused = CliRunner().invoke(
            main, ["map", *files, "--partial-sill", "1", "--range", "80km", "--scheduler", address]
        )
    assert refused.exit_code == 2
    assert f"scheduler at {address} cannot be reached" in refused.stderr
