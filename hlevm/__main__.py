from hlevm.cli import main

main()
