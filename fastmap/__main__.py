from fastmap.cli import main

main()
