"""A Dask cluster on loopback: a scheduler in this process, and two worker processes."""

import socket
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

from hlevm import archive
from hlevm.archive import workers
from hlevm.errors import DecodeError, NetworkError
from tests.support import exports, raw_blocks

# The conftest comes first, so that the workers too can reach loopback only.
WORKER = """
import tests.conftest, asyncio, distributed, sys
async def work():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], nthreads=1, local_directory=sys.argv[2], **local) as worker:
        await worker.finished()
asyncio.run(work())
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address and the workers."""
    local = {
        "host": "127.0.0.1",
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, dashboard_address=None, **local) as scheduler:
        command = [sys.executable, "-c", WORKER, scheduler.scheduler_address, tmp_path_factory.mktemp("dask")]
        workers = [subprocess.Popen(command, cwd=Path(__file__).parents[2]) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return raw_blocks.write_bucket(tmp_path_factory.mktemp("source"), range(1, 12_000, 100))


@pytest.fixture(scope="module")
def local(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    return archive.Export(source, out).run(workers=1), exports.contents(out)


def test_a_cluster_gives_the_tables_of_a_local_run(cluster, source, local, tmp_path):
    done = archive.Export(source, tmp_path).run(scheduler=cluster[0])
    assert (done, exports.contents(tmp_path)) == local


def test_an_error_on_a_worker_keeps_its_facts(cluster, tmp_path):
    (tmp_path / "7.rmp").write_bytes(b"\x91")
    with pytest.raises(DecodeError) as raised:
        archive.Export(tmp_path, tmp_path / "out").run(scheduler=cluster[0])
    assert raised.value.path == str(tmp_path / "7.rmp")


def test_also_when_a_worker_is_killed(cluster, source, local, tmp_path):
    address, (victim, _) = cluster
    done = archive.Export(source, tmp_path).run(scheduler=address, progress=lambda blocks: victim.kill())
    assert victim.wait() != 0
    assert (done, exports.contents(tmp_path)) == local


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "http://127.0.0.1:{}", "127.0.0.1"])
def test_a_scheduler_that_is_not_there(source, tmp_path, monkeypatch, address):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(NetworkError, match="Cannot reach"):
            archive.Export(source, tmp_path).run(scheduler=address.format(unused.getsockname()[1]))
