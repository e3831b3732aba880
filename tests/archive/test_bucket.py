"""S3, against a moto server on loopback."""

import json
import os
import threading

import boto3
import pytest
import s3fs
from click.testing import CliRunner
from moto.server import create_backend_app
from werkzeug.serving import make_server

from hlevm import archive
from hlevm.cli import main
from hlevm.errors import DecodeError, NetworkError
from tests.support import exports, raw_blocks

NUMBERS = [998, 999, 1000, 1001, 1003]
BUCKET = "s3://blocks"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return raw_blocks.write_bucket(tmp_path_factory.mktemp("bucket"), NUMBERS)


@pytest.fixture(scope="module")
def server(folder):
    """The list of requests that the server has had."""
    moto, seen = create_backend_app("s3"), []

    def application(request, respond):
        seen.append(
            (request["REQUEST_METHOD"], request["PATH_INFO"], request.get("HTTP_X_AMZ_REQUEST_PAYER"))
        )
        return moto(request, respond)

    http = make_server("127.0.0.1", 0, application, threaded=True)
    threading.Thread(target=http.serve_forever, args=[0.01]).start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [
            name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
        ]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{http.port}",
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(name, value)
        try:
            fill(boto3.Session().client("s3"), folder)
            yield seen
        finally:
            s3fs.S3FileSystem.clear_instance_cache()
            http.shutdown()


def fill(client, folder):
    client.create_bucket(Bucket="blocks")
    for path in folder.rglob("*.lz4"):
        client.put_object(Bucket="blocks", Key=path.relative_to(folder).as_posix(), Body=path.read_bytes())
    client.put_object(Bucket="blocks", Key="mirror/0/0/7.rmp.lz4", Body=path.read_bytes()[:-9])
    client.put_object(Bucket="blocks", Key="mirror/0/0/8.rmp.lz4", Body=b"")


@pytest.fixture
def requests(server):
    server.clear()
    return server


def test_a_range_takes_one_paid_request_a_block(requests, folder):
    assert list(archive.read_blocks(BUCKET, 1000, 1001)) == list(archive.read_blocks(folder, 1000, 1001))
    assert sorted(requests) == [
        ("GET", "/blocks/0/0/1000.rmp.lz4", "requester"),
        ("GET", "/blocks/0/1000/1001.rmp.lz4", "requester"),
    ]


def test_a_missing_key_is_a_missing_block_and_a_missing_bucket_is_not(requests):
    with pytest.raises(archive.MissingBlocks, match="1002"):
        list(archive.read_blocks(BUCKET, 1001, 1003))
    with pytest.raises(NetworkError, match="s3://blokcs/0/0/1"):
        list(archive.read_blocks("s3://blokcs", 1, 1, skip_missing=True))


def test_a_truncated_object_is_named(requests):
    with pytest.raises(DecodeError, match="truncated") as raised:
        archive.read_block(f"{BUCKET}/mirror/", 7)
    assert raised.value.path == f"{BUCKET}/mirror/0/0/7.rmp.lz4"


def test_an_empty_object_is_named(requests):
    with pytest.raises(DecodeError, match=r"8\.rmp\.lz4 is empty"):
        archive.read_block(f"{BUCKET}/mirror/", 8)


def test_an_export_pays_for_what_it_says_and_for_no_block_twice(requests, folder, tmp_path):
    for last, objects in [(999, 2), (1003, 4), (1003, 1)]:
        export = archive.Export(BUCKET, tmp_path / "s3", 998, last)
        assert (export.paid_objects, requests) == (objects, [])
        done = export.run(workers=1)
        assert len(requests) == objects
        requests.clear()
    assert done.missing == [range(1002, 1003)]
    archive.Export(folder, tmp_path / "local").run(workers=1)
    assert exports.contents(tmp_path / "s3") == exports.contents(tmp_path / "local")


def test_the_command_states_the_cost_and_needs_a_yes(requests, tmp_path):
    arguments = ["archive", "export", BUCKET, str(tmp_path / "out"), "--from", "998", "--to", "1000"]
    refused = CliRunner().invoke(main, arguments)
    assert (refused.exit_code, requests, list(tmp_path.iterdir())) == (1, [], [])
    assert "3 objects" in refused.output
    assert CliRunner().invoke(main, [*arguments, "--yes"]).exit_code == 0
    assert len(requests) == 3


def test_show_takes_the_address_of_an_object(requests):
    result = CliRunner().invoke(main, ["archive", "show", f"{BUCKET}/0/1000/1001.rmp.lz4", "--json"])
    cost, block = result.output.splitlines()
    assert "1 object " in cost
    assert json.loads(block)["number"] == 1001
