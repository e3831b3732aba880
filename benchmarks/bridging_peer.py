"""hyper-vyper's side of `bridging`. For each count that it reads, it prints the CPU seconds of one send."""

import sys
import time
import timeit

import boa
from hyper_vyper.testing import HYPE_SYSTEM, CoreSim


def main(accounts: int) -> None:
    sim = CoreSim.install()
    sender, *others = (boa.env.generate_address() for _ in range(accounts))
    sim.activate(sender, *others)
    boa.env.set_balance(sender, 10_000 * 10**18)

    def send() -> None:
        boa.env.raw_call(HYPE_SYSTEM, sender=sender, value=10**18)
        sim.advance()

    for calls in map(int, sys.stdin):
        before, _ = sim.spot(sender, sim.hype)
        seconds = timeit.timeit(send, timer=time.process_time, number=calls)
        assert sim.spot(sender, sim.hype)[0] == before + calls * 10**8
        print(seconds / calls, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
