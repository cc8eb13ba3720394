from lossopt.cli import main

main()
