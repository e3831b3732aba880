"""A launch in a process of its own, which is killed once it has made so many requests."""

import itertools
import os
import signal

import requests

from hlevm.client import connect
from hlevm.devnet import accounts

PRELOAD = [__name__]
KEY = accounts.signers()[0]


def launch(url, path, allowed):
    send, made = requests.Session.send, itertools.count(1)

    def counted(session, request, **options):
        answer = send(session, request, **options)
        if next(made) == allowed:
            os.kill(os.getpid(), signal.SIGKILL)
        return answer

    requests.Session.send = counted
    connect(url, key=KEY).launch(path, rehearse=False)
