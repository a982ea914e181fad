"""`python -m hedgesim` is the `hedgesim` command."""

from hedgesim.cli import main

if __name__ == "__main__":
    main()
