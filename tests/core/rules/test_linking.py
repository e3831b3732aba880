from hlevm.core.rules import linking
from hlevm.protocol.actions import LinkProof

OWNER, CONTRACT = "0x" + "a1" * 20, "0x" + "c0" * 20


def test_the_named_slot_is_the_documented_one():
    assert linking.NAMED_SLOT == 0x8C306A6A12FFF1951878E8621BE6674ADD1102CD359DD968EFBBE797629EF84F


def test_an_address_packed_with_a_neighbour_is_no_proof():
    def holds(word):
        return linking.proves(LinkProof.FIRST_STORAGE_SLOT, OWNER, CONTRACT, {0: word}.get)

    assert holds(int(OWNER, 16))
    assert not holds(1 << 160 | int(OWNER, 16))
