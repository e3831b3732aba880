"""Running `hlevm doctor` through a proxy, and reading its report."""

import json

from hlevm.evm import artifacts
from hlevm.protocol import addresses, precompiles
from tests.support.command import run


def doctor(gateway, *words, status=0, path="", network="mainnet"):
    urls = ["--rpc-url", f"{gateway.url}{path}/evm", "--api-url", f"{gateway.url}{path}"]
    return run("doctor", "--network", network, *urls, *words, status=status).stdout


def not_ok(printed):
    return {each["name"]: each for each in json.loads(printed)["findings"] if each["status"] != "ok"}


def statuses(printed):
    return {name: each["status"] for name, each in not_ok(printed).items()}


def replies(precompile, change):
    """Changes the replies of one precompile, or with None of all, inside a batch. A reply of None fails."""

    wanted = [precompile.address] if precompile else precompiles.BY_ADDRESS

    def changed(params, answer):
        if "to" in params[0]:
            return answer
        code, rest, out = bytes.fromhex(params[0]["data"][2:]), bytes.fromhex(answer[2:]), b""
        calls = code[len(artifacts.builtin("BatchCall").bytecode) + 64 :]
        while rest:
            size = int.from_bytes(rest[1:4])
            flag, reply, rest = rest[:1], rest[4 : 4 + size], rest[4 + size :]
            end = 26 + int.from_bytes(calls[24:26])
            if addresses.from_bytes(calls[:20]) in wanted:
                reply = change(
                    reply,
                    gas=int.from_bytes(calls[20:24]),
                    to=addresses.from_bytes(calls[:20]),
                    data=calls[26:end],
                )
                flag, reply = (b"\0", b"") if reply is None else (b"\1", reply)
            calls = calls[end:]
            out += flag + len(reply).to_bytes(3) + reply
        return "0x" + out.hex()

    return {"eth_call": changed}
