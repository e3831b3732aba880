"""Publishing a deployed contract's source on an explorer."""

from hlevm.flows.verify.explorers import ETHERSCAN, SOURCIFY, to_etherscan, to_sourcify
from hlevm.flows.verify.submission import Submission, prepare

__all__ = ["ETHERSCAN", "SOURCIFY", "Submission", "prepare", "to_etherscan", "to_sourcify"]
