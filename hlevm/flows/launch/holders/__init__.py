"""The holders file: text, JSON or a workbook. What could be read in two ways is refused, never guessed."""

from hlevm.flows.launch.holders.amounts import DECIMAL_MARKS, Holding, read
from hlevm.flows.launch.holders.rows import Layout

__all__ = ["DECIMAL_MARKS", "Holding", "Layout", "read"]
