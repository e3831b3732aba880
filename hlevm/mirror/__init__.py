"""Hooks that fill Core's tables from a network as they are first touched. Core's code knows nothing of it.

A fork is a mirror that lasts, with an EVM beside it. A check makes one for a single transaction.
"""
