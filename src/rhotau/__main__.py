from rhotau.cli import main

main()
