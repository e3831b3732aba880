"""Linking a Core token to an ERC-20. A link is permanent, so everything is checked before the first step."""

from hlevm.flows.link.finalizer import Elsewhere, Finalizer
from hlevm.flows.link.plan import Link, LinkOptions, LinkPlan, plan_link

__all__ = ["Elsewhere", "Finalizer", "Link", "LinkOptions", "LinkPlan", "plan_link"]
