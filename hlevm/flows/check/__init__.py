"""What can be known before sending: whether Core would drop an action, or funds would be lost.

`dry_run` finds what a transaction asks of Core. `simulation` runs that through the model of Core, over the
`facts` that it reads. `bridging` adds the losses that Core itself never looks for.
"""

from hlevm.flows.check.requests import check, check_action
from hlevm.flows.check.review import Review, Verdict, fault_of

__all__ = ["Review", "Verdict", "check", "check_action", "fault_of"]
