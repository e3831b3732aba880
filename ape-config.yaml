name: hlevm
default_ecosystem: hyperevm

dependencies:
  - name: openzeppelin
    hlevm: openzeppelin

compile:
  exclude:
    - system # the devnet's own contracts, which ship compiled
    - CoreTypes.sol # it has no contract, so Ape would compile it anew each time

solidity:
  evm_version: cancun
  import_remapping:
    # This repository is the library. Other projects list it as a dependency: see docs/ape.md.
    - hlevm=contracts
