"""Saved answers to `meta` and `spotMeta`, from which a devnet can take its markets."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from hlevm import files, nesting
from hlevm.errors import DecodeError
from hlevm.protocol.api.meta import Meta, SpotMeta

MAX_BYTES = 16 * 2**20

MetaLike = Meta | SpotMeta | str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any]
"""An answer, its parsed JSON, or the path of a file that holds it."""


def read(source: MetaLike) -> Meta | SpotMeta:
    if isinstance(source, Meta | SpotMeta):
        return source
    is_file = isinstance(source, str | os.PathLike)
    try:
        document: Any = source
        if isinstance(source, str | os.PathLike):
            text = files.read_text(Path(source), limit=MAX_BYTES)
            nesting.check(text, str(source))
            document = msgspec.json.decode(text)
        if isinstance(document, dict):  # saved beside its request
            document = document.get("response", document)
        if isinstance(document, list) and document:  # metaAndAssetCtxs and its spot twin
            document = document[0]
        return msgspec.convert(
            document, SpotMeta if isinstance(document, dict) and "tokens" in document else Meta
        )
    except msgspec.MsgspecError as error:
        raise DecodeError(
            f"{source if is_file else 'This'} is not an answer to meta or spotMeta: {error}.",
            "Save one with `hlevm info meta --json` or `hlevm info spotMeta --json`.",
        ) from error
