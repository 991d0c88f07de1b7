from smppstack.cli import main

main()
