"""The library's messages name its methods and arguments. On the command line they name commands and flags."""

import re

_COMMANDS = {
    "hl.account()": "`hlevm account`",
    "hl.audit()": "`hlevm audit`",
    "hl.big_blocks.set(False)": "`hlevm big-blocks off`",
    "hl.big_blocks.set(True)": "`hlevm big-blocks on`",
    "hl.big_blocks.status()": "`hlevm big-blocks status`",
    "hl.exchange.send_asset()": "`hlevm send send-asset`",
    "hl.info.l2_book()": "`hlevm info l2Book`",
    "hl.link()": "`hlevm link`",
    "hl.set_fees()": "--max-fee",
    "hl.to_core()": "`hlevm bridge to-core`",
    "hl.to_evm()": "`hlevm bridge to-evm`",
    "hl.whype.unwrap()": "`hlevm whype unwrap`",
    'connect("mainnet", rpc_url=...)': "--network mainnet --rpc-url URL",
}
_FLAGS = {
    "address": "--signer-address",
    "allow": "--allow",
    "allow_paused": "--allow-paused",
    "allow_unbacked": "--allow-unbacked",
    "finalizer": "--finalizer",
    "if_pending": "--if-pending",
    "multi_sig": "--multi-sig",
    "rpc_url": "--rpc-url",
    "symbol": "--symbol",
    "until": "--until",
}
_EXPLAIN = re.compile(r'hl\.explain\("(\w+)"\)')
_ARGUMENT = re.compile(rf'(?<= )({"|".join(_FLAGS)})=(?:"(\w+)"|True|(?= ))(?: to connect\(\))?')


def for_command_line(message: str) -> str:
    for call, command in _COMMANDS.items():
        message = message.replace(call, command)
    return _ARGUMENT.sub(_flag, _EXPLAIN.sub(r"`hlevm explain \1`", message))


def _flag(argument: re.Match[str]) -> str:
    name, value = argument.groups()
    return f"{_FLAGS[name]} {value}" if value else _FLAGS[name]
