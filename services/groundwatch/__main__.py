from groundwatch.cli.app import main

main()
