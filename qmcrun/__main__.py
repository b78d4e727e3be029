from qmcrun.cli.app import main

main()
