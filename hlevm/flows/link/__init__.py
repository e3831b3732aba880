"""Linking a Core token to an ERC-20. A link is permanent, so everything is checked before the first step."""

from hlevm.flows.link.plan import Finalizer, Link, LinkPlan, check_finalizer, find_proof, on_fork, plan_link

__all__ = ["Finalizer", "Link", "LinkPlan", "check_finalizer", "find_proof", "on_fork", "plan_link"]
