from labweb.management.cli import main

main()
