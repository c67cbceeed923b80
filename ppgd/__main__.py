from ppgd.cli import main

main()
