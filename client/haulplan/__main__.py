"""`python -m haulplan` is the `haulplan` command."""

from haulplan.cli import main

if __name__ == "__main__":
    main()
