"""One side of `first_test`. For each count that it reads, it prints the CPU seconds of one run of the test.

It does what the fixtures and the plugin do around a test, with the hlevm that PYTHONPATH leads to.
"""

import os
import runpy
import sys
import time
import timeit

import hlevm


def main() -> None:
    assert hlevm.__file__.startswith(os.environ["PYTHONPATH"])
    test = runpy.run_path("test_saver.py")["test_usdc_moves_to_perps"]
    net = hlevm.Devnet()

    def run() -> None:
        snapshot = net.snapshot()
        test(net, hlevm.connect(net))
        net.settle()
        assert not net.unexpected_drops
        net.revert(snapshot, keep=False)

    for calls in map(int, sys.stdin):
        print(timeit.timeit(run, timer=time.process_time, number=calls) / calls, flush=True)


if __name__ == "__main__":
    main()
