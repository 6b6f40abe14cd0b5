"""`python -m lampfit`."""

from lampfit.cli.main import main

if __name__ == "__main__":
    main()
