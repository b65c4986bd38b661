from acmpi.cli import main

main()
