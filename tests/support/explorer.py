"""A server on loopback with the verification APIs of Sourcify and Etherscan. It really compiles."""

import json
import threading
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from hlevm.evm.compiler import npm
from hlevm.evm.compiler.solc import Solc
from tests.support.chain import rpc

API_KEY = "KEY0OF0THE0TEST"


@cache
def _compiled(standard_json):
    request = json.loads(standard_json)
    request["settings"]["outputSelection"] = {"*": {"*": ["evm.bytecode.object", "metadata"]}}
    return Solc(*next(npm.packages(Path(__file__).parent))).run(json.dumps(request).encode())["contracts"]


class Explorer:
    def __init__(self, net):
        self._net = net
        self.verified, self.jobs = set(), []

    def compare(self, address, standard_json, full_name, version):
        """The creation code that the source gives, and that which was sent to make the address."""
        file, _, name = full_name.rpartition(":")
        contract = _compiled(json.dumps(standard_json, sort_keys=True))[file][name]
        assert json.loads(contract["metadata"])["compiler"]["version"] == version
        (made,) = (each for each in self._net.chain.history.receipts.values() if each.created == address)
        return contract["evm"]["bytecode"]["object"], made.transaction.input.hex()

    def sourcify(self, method, path, body):
        if method == "GET":
            return 200, self.jobs.pop(0)
        chain_id, address = path.removeprefix("/v2/verify/").split("/")
        assert hex(int(chain_id)) == rpc(self._net, "eth_chainId")
        if address in self.verified:
            return 409, {"customCode": "already_verified", "message": "It is.", "errorId": "1"}
        given = json.loads(body)
        code, sent = self.compare(
            address, given["stdJsonInput"], given["contractIdentifier"], given["compilerVersion"]
        )
        done = {"isJobCompleted": True, "contract": {"match": "exact_match"}}
        if sent.startswith(code):
            self.verified.add(address)
        else:
            done |= {"contract": {"match": None}, "error": {"customCode": "no_match", "message": "No match."}}
        self.jobs = [{"isJobCompleted": False, "contract": {"match": None}}, done]
        return 202, {"verificationId": "job-1"}

    def etherscan(self, query, body):
        def answer(status, result):
            return 200, {"status": status, "message": "OK" if status == "1" else "NOTOK", "result": result}

        if query.get("apikey") != API_KEY:
            return answer("0", f"Invalid API Key {query.get('apikey')}")
        assert (query["module"], hex(int(query["chainid"]))) == ("contract", rpc(self._net, "eth_chainId"))
        if query["action"] == "checkverifystatus":
            assert query["guid"] == "guid-1"
            return answer(*self.jobs.pop(0))
        form = dict(parse_qsl(body.decode(), keep_blank_values=True))
        assert (query["action"], form["codeformat"]) == ("verifysourcecode", "solidity-standard-json-input")
        source, version = json.loads(form["sourceCode"]), form["compilerversion"][1:]
        code, sent = self.compare(form["contractaddress"], source, form["contractname"], version)
        metadata = slice(len(code) - 2 * (int(code[-4:], 16) + 2), len(code))  # which Etherscan ignores
        matches = (sent[: metadata.start], sent[metadata.stop :]) == (
            code[: metadata.start],
            form["constructorArguments"],
        )
        self.jobs = [
            ("0", "Pending in queue"),
            ("1", "Pass - Verified") if matches else ("0", "Fail - Unable to verify"),
        ]
        return answer("1", "guid-1")


@contextmanager
def explorer(net):
    """Its URL. Etherscan's API is under /api."""
    state = Explorer(net)

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if url.path == "/api":
                status, answer = state.etherscan(dict(parse_qsl(url.query)), body)
            elif url.path.startswith("/v2/verify/"):
                status, answer = state.sourcify(self.command, url.path, body)
            else:
                status, answer = 404, "<html>"
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

        do_GET = do_POST = respond  # noqa: N815

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
