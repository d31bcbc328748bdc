"""A real scheduler and two worker processes, on loopback."""

import os
import socket
from datetime import date

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import hedging as hg
from hedging.deal.deal import DEMO
from indices.errors import InputError


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_deal_on_the_cluster_equals_the_local_one_bit_for_bit(client, longevity):
    settings = ["quote", DEMO, "--json", "--set", "simulation.scenarios=300", "--set", "book.frequency=annual"]
    assert longevity(*settings, "--scheduler", client.scheduler.address).json == longevity(*settings).json


def test_a_portfolio_on_the_cluster_equals_the_local_one(client, tmp_path):
    (tmp_path / "term.csv").write_text("sex,age,term,sum_assured,premium,count\nm,60,3,100000,900,50\n")
    positions = [{"name": "swap", "hedge": "swap"}, {"name": "term", "policies": str(tmp_path / "term.csv")}]
    (tmp_path / "members.csv").write_text("sex,age,pension,count\nf,90,1000,50\n")
    (deal := tmp_path / "deal.toml").write_text(
        '[valuation]\ndate = 2012-12-31\n[curve]\nflat = 0.03\n[population]\nsample = "denmark"\n'
        '[book]\nmembers = "members.csv"\n[[hedges]]\nname = "swap"\ntype = "longevity-swap"\nfee = 0.04\n'
    )
    tables = {"simulation": {"scenarios": 300}, "positions": [each | {"deal": str(deal)} for each in positions[::-1]]}
    portfolio = hg.read_portfolio(tables)
    assert hg.run_portfolio(portfolio, client=client).to_dict() == hg.run_portfolio(portfolio).to_dict()


@pytest.mark.parametrize("joins_later", [False, True])
def test_a_worker_of_another_release_is_refused(client, tmp_path, monkeypatch, joins_later):
    (record := tmp_path / "longevity_hedging-0.0.1.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: longevity-hedging\nVersion: 0.0.1\n")
    run, folder = client.run, str(tmp_path)
    workers = list(client.nthreads())[: None if joins_later else 1]
    run(lambda: __import__("sys").path.insert(0, folder), workers=workers)
    if joins_later:
        monkeypatch.setattr(client, "run", lambda *_, **__: {})
    try:
        with pytest.raises(InputError, match=r"has release 0\.0\.1 of longevity-hedging"):
            list(hg.Simulation(250, client=client).run(lambda size, seed: size, "Sizes"))
    finally:
        run(lambda: __import__("sys").path.remove(folder), workers=workers)


def test_the_book_is_sent_once_and_a_killed_worker_changes_nothing(client, danish_market, pensioner_book):
    hedges = {"layer": hg.ValueHedge(pensioner_book, date(2014, 12, 31), 1.0, 1.1)}
    workers = client.run(os.getpid)
    killed = []

    def kill_half_way(label, done, total):
        if done == 1000:
            killed.append(psutil.Process(next(iter(workers.values()))))
            killed[0].kill()

    def values(size, **where):
        return hg.simulate(hedges, danish_market, pensioner_book, hg.Simulation(size, **where)).to_frame()

    def books_held():
        held = client.run(lambda dask_worker: [k for k, v in dask_worker.data.items() if getattr(v, "lives", None)])
        return {key for keys in held.values() for key in keys}

    others = books_held()
    values(500, client=client)
    sent = books_held() - others
    np.testing.assert_array_equal(values(2500, client=client, progress=kill_half_way), values(2500))
    assert len(killed) == len(sent) == 1
    assert books_held() - others == sent


def test_an_unreachable_scheduler_is_a_clear_error(longevity, monkeypatch):
    monkeypatch.setattr("hedging.simulation.workers._PATIENCE", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        finished = longevity("demo", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert finished.code == 2
    assert "No Dask scheduler answers" in finished.err
