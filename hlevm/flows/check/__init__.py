"""What can be known before sending: each condition under which Core drops an action or loses funds."""

from hlevm.flows.check.actions import check, check_action, check_form
from hlevm.flows.check.review import Review, Verdict, fault_of

__all__ = ["Review", "Verdict", "check", "check_action", "check_form", "fault_of"]
