"""Raw HyperEVM blocks and node data. LZ4, S3, Parquet and Dask need the extra `hlevm[archive]`."""

from hlevm.archive import events
from hlevm.archive.blocks import Block
from hlevm.archive.export import Export
from hlevm.archive.node import read_batches, read_events
from hlevm.archive.replica import read_replica_cmds
from hlevm.archive.snapshots import read_l4_snapshot
from hlevm.archive.sources import MissingBlocks, read_block, read_blocks

__all__ = [
    "Block",
    "Export",
    "MissingBlocks",
    "events",
    "read_batches",
    "read_block",
    "read_blocks",
    "read_events",
    "read_l4_snapshot",
    "read_replica_cmds",
]
