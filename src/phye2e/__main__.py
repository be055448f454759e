from phye2e.cli import main

main()
